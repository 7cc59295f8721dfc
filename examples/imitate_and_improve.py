"""Learn to build carts: imitate PLAN, go on with PPO, and end in the benchmark's table.

    python examples/imitate_and_improve.py --task trucks --seed 0

Every budget is a count, so a seed repeats. The weights and the table go to runs/TASK-seedN.
"""

import argparse
import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import logsigmoid, mse_loss

from oobp_env import as_policy, benchmark, make_policy

Observation = dict[str, np.ndarray]
WAIT, SEND, FIRST_ROW = 0, 4, 5  # The env's actions. Its shorter waits, 1 to 3, are not used.
CART_SHARE, SOLO_TIME, IS_DUE_FIRST, IS_IN_CART, FITS, ADDED_WASTE = 0, 3, 7, 8, 9, 11  # in order_feature_names
IS_OPEN, CART_FILL = 0, 1  # in cart_feature_names
STREAM_ENDED = -1  # in feature_names
SHORTLIST, NEVER = 32, -50.0
AISLES = 32  # Both end with a column for each aisle.


@dataclass
class Settings:
    task: str = "trucks"
    seed: int = 0
    imitation_epochs: int = 4
    imitation_rate: float = 3e-3
    ppo_epochs: int = 2
    ppo_rate: float = 3e-4
    critic_epochs: int = 4
    gae_lambda: float = 0.9
    clip: float = 0.2
    batch_size: int = 256


class View(NamedTuple):
    """What the networks see, for a batch of steps. A choice is 0 to stop, which waits or sends the cart, or 1 + k."""

    situation: Tensor
    orders: Tensor  # the features of each order on the shortlist
    actions: Tensor  # the env's action for each choice
    allowed: Tensor  # for each choice

    def at(self, steps: Tensor) -> "View":
        return View(*(part[steps] for part in self))


def view_of(observation: Observation) -> View:
    used = max(int(observation["order_mask"].sum(1).max()), SHORTLIST)  # Most rows are empty.
    rows, is_shown = (torch.from_numpy(observation[key][:, :used]) for key in ("orders", "order_mask"))
    features, cart = torch.from_numpy(observation["features"]), torch.from_numpy(observation["cart"])
    fits, share, is_due_first = rows[..., FITS], rows[..., CART_SHARE], rows[..., IS_DUE_FIRST]
    is_open = cart[:, [IS_OPEN]] > 0

    # Scoring hundreds of orders is slow. So a cart begins with an urgent order, and goes on with one that adds little.
    rank = torch.where(is_open, rows[..., ADDED_WASTE] - is_due_first, torch.arange(used) / used)
    places = (rank + 9 * (1 - fits)).topk(SHORTLIST, largest=False).indices
    listed = rows[torch.arange(len(rows))[:, None], places]

    # Which others could ride along, if this order's aisles were walked? Those of many aisles seldom get the chance.
    aisles, walked = rows[..., -AISLES:].sign(), (cart[:, None, -AISLES:] + listed[..., -AISLES:]).sign()
    aisle_count, cart_aisles = aisles.sum(2), cart[:, -AISLES:].sign()
    missing = (1 - walked) @ aisles.mT
    kinds = torch.stack([fits, fits * aisle_count, fits * is_due_first], 2)
    riders = torch.cat([(most - missing).clamp(0, 1) @ kinds for most in (1, 2)], 2).log1p()

    # How much of the cart would stay empty after this order, and after the largest other that then fits?
    room = 1 - cart[:, [CART_FILL]] - listed[..., CART_SHARE]
    others = (share * fits)[:, None]
    gap = room - (others * (others < room[..., None] + 1e-4)).amax(2)

    walks = walked.sum(2)  # An S-shaped route takes its aisles in pairs, so it matters whether they are odd.
    own = [aisle_count.gather(1, places), walks, walks % 2, room, gap, room.clamp(0, 0.1), gap.clamp(0, 0.1)]
    orders = torch.cat([listed[..., :-AISLES], torch.stack(own, 2), riders], 2)

    # The pool is summed up: all that stays behind, the urgent part, and the part within the cart's aisles.
    stays, is_covered = is_shown - rows[..., IS_IN_CART], (aisles @ (1 - cart_aisles[..., None]))[..., 0] == 0
    parts = torch.stack([stays, stays * is_due_first, fits * is_covered], 1)
    sums = (parts @ torch.stack([stays, share, share**2, aisle_count, rows[..., SOLO_TIME]], 2)).flatten(1)
    situation = torch.cat([features, cart[:, :-AISLES], cart_aisles.sum(1, True), sums, sums.log1p(), orders[:, 0]], 1)

    actions = torch.cat([torch.where(is_open, SEND, WAIT), FIRST_ROW + places], 1)
    allowed = torch.cat([is_open | (features[:, [STREAM_ENDED]] == 0), listed[..., FITS] > 0], 1)
    return View(situation, orders, actions, allowed)


class Standardise(nn.Module):
    def __init__(self, sample: Tensor) -> None:
        super().__init__()
        self.mean = nn.Parameter(sample.mean(0), requires_grad=False)
        self.spread = nn.Parameter(sample.std(0) + 0.01, requires_grad=False)

    def forward(self, values: Tensor) -> Tensor:
        return (values - self.mean) / self.spread


def mlp(sample: Tensor, width: int, outputs: int) -> nn.Sequential:
    layers = nn.Linear(sample.shape[1], width), nn.SiLU(), nn.Linear(width, width), nn.SiLU()
    return nn.Sequential(Standardise(sample), *layers, nn.Linear(width, outputs))


class Actor(nn.Module):
    """A gate says whether to stop. If not, the orders compete by their scores, which all come from one network."""

    def __init__(self, sample: View, width: int = 64) -> None:
        super().__init__()
        orders = sample.orders[sample.allowed[:, 1:]]
        self.gate, self.context = mlp(sample.situation, width, 1), mlp(sample.situation, width, width)
        self.embed = nn.Sequential(Standardise(orders), nn.Linear(orders.shape[1], width))
        self.score = nn.Sequential(nn.ReLU(), nn.Linear(width, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, view: View) -> Tensor:
        """The log-probability of each choice."""
        scores = self.score(self.embed(view.orders) + self.context(view.situation)[:, None])[..., 0]
        stop, scores = torch.cat([self.gate(view.situation), scores], 1).where(view.allowed, NEVER).tensor_split([1], 1)
        return torch.cat([logsigmoid(stop), logsigmoid(-stop) + scores.log_softmax(1)], 1)

    @torch.no_grad()
    def act(self, view: View, explores: bool = False) -> np.ndarray:
        chances = self(view).exp()
        likeliest = torch.where(chances[:, :1] > 0.5, 0, 1 + chances[:, 1:].argmax(1, True))
        return view.actions.gather(1, chances.multinomial(1) if explores else likeliest)[:, 0].numpy()

    def predict(self, observation: Observation) -> int:
        """For `as_policy`, which shows one env."""
        return self.act(view_of({key: value[None] for key, value in observation.items()}))[0]


class Episodes(NamedTuple):
    """Their steps, one episode after another."""

    views: View
    actions: Tensor
    rewards: Tensor
    is_last: Tensor
    objective: float  # their mean


def play(envs: gym.vector.VectorEnv, seed: int, act: Callable[[View], np.ndarray]) -> Episodes:
    """One episode in each env."""
    observation, _ = envs.reset(seed=seed)
    steps, objectives = [], np.full(envs.num_envs, np.nan)
    while (is_playing := np.isnan(objectives)).any():
        view = view_of(observation)
        actions = act(view)
        observation, rewards, is_last, _, info = envs.step(actions)
        steps.append((*view, *map(torch.tensor, (actions, rewards, is_last, is_playing))))
        if is_last.any():
            objectives = np.where(is_last & is_playing, info["objective"], objectives)
    *columns, counts = (torch.stack(column, 1) for column in zip(*steps, strict=True))
    *views, actions, rewards, is_last = (column[counts] for column in columns)
    return Episodes(View(*views), actions, rewards.float(), is_last, objectives.mean())


def batches(steps: Tensor, size: int, epochs: int) -> list[Tensor]:
    return [batch for _ in range(epochs) for batch in steps[torch.randperm(len(steps))].split(size)]


def descend(optimiser: torch.optim.Optimizer, loss: Tensor) -> None:
    optimiser.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(optimiser.param_groups[0]["params"], 1.0)
    optimiser.step()


def advantages_of(steps: Episodes, values: Tensor, gae_lambda: float) -> Tensor:
    """Without a discount, since steps last unequal times and putting an order in takes none."""
    errors = (steps.rewards + values.roll(-1) * ~steps.is_last - values).tolist()
    carried = (gae_lambda * ~steps.is_last).tolist()
    for step in reversed(range(len(errors) - 1)):
        errors[step] += carried[step] * errors[step + 1]
    return torch.tensor(errors)
