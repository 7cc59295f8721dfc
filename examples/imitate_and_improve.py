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


def describe(observation: Observation) -> tuple[Tensor, Tensor, Tensor]:
    """For a batch of envs: a vector for the situation, one for each order that fits the cart, and which rows fit."""
    used = max(int(observation["order_mask"].sum(1).max()), 1)  # Most rows are empty.
    orders, cart = torch.tensor(observation["orders"][:, :used]), torch.tensor(observation["cart"])
    fits, share, is_due_first = orders[..., FITS], orders[..., CART_SHARE], orders[..., IS_DUE_FIRST]
    aisles, cart_aisles = orders[..., -AISLES:].sign(), cart[:, None, -AISLES:].sign()
    new_aisles = aisles * (1 - cart_aisles)
    count, new_count = aisles.sum(2), new_aisles.sum(2)

    # Who could ride along, if this order opened its aisles? Orders of many aisles seldom can, and so count for more.
    needs_none, needs_one, needs_two = (fits * (new_count == number) for number in range(3))
    kinds = torch.stack([needs_one, needs_one * count, needs_one * is_due_first, fits / new_count.clamp(min=1)], 2)
    riders = new_aisles @ (new_aisles.mT @ kinds)
    pairs = (new_aisles.mT * (needs_two * count)[:, None]) @ new_aisles * (1 - torch.eye(AISLES))
    pair_riders = (new_aisles @ pairs * new_aisles).sum(2, keepdim=True)

    # How much of the cart stays empty after this order, and after the largest that would then fit?
    room = 1 - cart[:, CART_FILL, None] - share
    shares = nn.functional.pad(share * fits, (1, 0)).sort().values
    gap = room - shares.gather(1, torch.searchsorted(shares, room.clamp(min=0) + 1e-4) - 1)

    is_odd = (cart_aisles.sum(2) + new_count) % 2  # An S-shaped route walks the aisles in pairs.
    own = torch.stack([count, new_count, is_odd, room, gap, room.clamp(0, 0.1), gap.clamp(0, 0.1)], 2)
    rows = torch.cat([orders[..., :-AISLES], own, riders.log1p(), pair_riders.log1p()], 2)

    stays = torch.tensor(observation["order_mask"][:, :used]) - orders[..., IS_IN_CART]
    groups = torch.stack([stays, stays * is_due_first, needs_none], 1)
    totals = (groups @ torch.stack([stays, share, share**2, count, orders[..., SOLO_TIME]], 2)).flatten(1)
    least = (rows + 9 * (1 - fits[..., None]))[..., [ADDED_WASTE, -6, -7]].amin(1).clamp(max=2)
    features = torch.tensor(observation["features"])
    situation = torch.cat([features, cart[:, :-AISLES], cart_aisles.sum(2), totals, totals.log1p(), least], 1)
    return situation, rows[fits > 0], torch.tensor(observation["orders"][..., FITS] > 0)


@dataclass
class Steps:
    """Whole episodes, one after another. A choice is 0 to stop, which waits or sends the cart, or 1 + a row."""

    situations: Tensor
    rows: list[Tensor]
    fits: Tensor
    choices: Tensor
    rewards: Tensor
    is_last: Tensor
    objective: float

    def inputs(self, batch: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        return self.situations[batch], torch.cat([self.rows[step] for step in batch.tolist()]), self.fits[batch]

    def batches(self, size: int, epochs: int = 1) -> list[Tensor]:
        return [batch for _ in range(epochs) for batch in torch.randperm(len(self.choices)).split(size)]


class Standardise(nn.Module):
    def __init__(self, sample: Tensor) -> None:
        super().__init__()
        self.register_buffer("mean", sample.mean(0))
        self.register_buffer("spread", sample.std(0) + 0.01)

    def forward(self, values: Tensor) -> Tensor:
        return (values - self.mean) / self.spread


def mlp(sample: Tensor, width: int, outputs: int) -> nn.Sequential:
    layers = nn.Linear(sample.shape[1], width), nn.SiLU(), nn.Linear(width, width), nn.SiLU()
    return nn.Sequential(Standardise(sample), *layers, nn.Linear(width, outputs))


class Actor(nn.Module):
    """A gate says whether to stop. If not, the orders compete by their scores, which all come from one network."""

    def __init__(self, situations: Tensor, rows: Tensor, width: int = 48) -> None:
        super().__init__()
        self.gate, self.context = mlp(situations, 64, 1), mlp(situations, 64, width)
        self.embed = nn.Sequential(Standardise(rows), nn.Linear(rows.shape[1], width))
        self.score = nn.Sequential(nn.ReLU(), nn.Linear(width, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, situations: Tensor, rows: Tensor, fits: Tensor) -> Tensor:
        """The log-probability of each choice."""
        contexts = self.context(situations).repeat_interleave(fits.sum(1), 0)
        scores = torch.full(fits.shape, -1e4).masked_scatter(fits, self.score(self.embed(rows) + contexts))
        must_go_on = (situations[:, 31] > 0) & (situations[:, 32 + IS_OPEN] == 0)
        stop = self.gate(situations).masked_fill(must_go_on[:, None], -1e4)
        return torch.cat([logsigmoid(stop), logsigmoid(-stop) + scores.log_softmax(1)], 1)

    @torch.no_grad()
    def act(self, observation: Observation, seen: tuple[Tensor, ...], explores: bool = False) -> np.ndarray:
        chances = self(*seen).exp()
        if explores:
            choices = (chances.cumsum(1) < torch.rand(len(chances), 1) * chances.sum(1, keepdim=True)).sum(1)
        else:
            choices = torch.where(chances[:, 0] > 0.5, 0, 1 + chances[:, 1:].argmax(1))
        stop = np.where(observation["cart"][:, IS_OPEN], SEND, WAIT)
        return np.where(choices == 0, stop, choices.numpy() - 1 + FIRST_ROW)

    def predict(self, observation: Observation) -> int:
        """For `as_policy`, which shows one env."""
        batch = {key: value[None] for key, value in observation.items()}
        return self.act(batch, describe(batch))[0]


def play(envs: gym.vector.VectorEnv, seed: int, act: Callable[..., np.ndarray]) -> Steps:
    """One episode in each env."""
    observation, _ = envs.reset(seed=seed)
    episodes: list[list[tuple]] = [[] for _ in range(envs.num_envs)]
    objectives = np.full(envs.num_envs, np.nan)
    while (playing := np.isnan(objectives)).any():
        situations, rows, fits = seen = describe(observation)
        actions = act(observation, seen)
        observation, rewards, ended, _, info = envs.step(actions)
        choices = np.maximum(actions - FIRST_ROW + 1, 0)
        rows_by_env = np.split(rows.numpy(), fits.sum(1).cumsum(0).tolist())
        situations, fits = situations.numpy(), fits.numpy()
        for env in np.flatnonzero(playing):
            kept = (rows_by_env[env].copy(), fits[env]) if choices[env] else (rows_by_env[env][:0].copy(), fits[env] & False)
            episodes[env].append((situations[env], *kept, choices[env], np.float32(rewards[env]), ended[env]))
            if ended[env]:
                objectives[env] = info["objective"][env]
    situations, rows, *others = zip(*(step for episode in episodes for step in episode), strict=True)
    steps = Steps(torch.tensor(np.array(situations)), list(map(torch.from_numpy, rows)), *(torch.tensor(np.array(one)) for one in others), objectives.mean())
    steps.objectives = objectives
    return steps


def descend(optimiser: torch.optim.Optimizer, loss: Tensor) -> None:
    optimiser.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(optimiser.param_groups[0]["params"], 1.0)
    optimiser.step()


def advantages_of(steps: Steps, values: Tensor, gae_lambda: float) -> Tensor:
    """Without a discount, since steps last unequal times and putting an order in takes none."""
    errors = (steps.rewards + values.roll(-1) * ~steps.is_last - values).tolist()
    carried = (gae_lambda * ~steps.is_last).tolist()
    for step in reversed(range(len(errors) - 1)):
        errors[step] += carried[step] * errors[step + 1]
    return torch.tensor(errors)
