"""Learn to build carts: imitate PLAN, go on with PPO, and end in the benchmark's table.

    python examples/imitate_and_improve.py --task trucks --seed 0

Every budget is a count, so a seed repeats. To use saved weights, give `Actor` the `view_of` any batch of observations,
and call `load_state_dict(torch.load("runs/trucks-seed0/ppo.pt", weights_only=True))`.
"""

import argparse
import copy
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd
import torch
from scipy.stats import ttest_rel
from torch import Tensor, nn
from torch.nn.functional import logsigmoid, mse_loss

from oobp_env import as_policy, benchmark, make_policy


def read_settings() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--task", default="trucks", choices=["default", "turnover", "overload", "trucks", "full-day"])
    add("--seed", type=int, default=0)
    add("--out", type=Path, help="for the weights and the table. By default runs/TASK-seedN")
    add("--overwrite", action="store_true", help="replace the results that --out holds")
    add("--labelled", type=int, default=256, help="episodes that PLAN plays")
    add("--imitation-epochs", type=int, default=6)
    add("--imitation-rate", type=float, default=3e-3)
    add("--rounds", type=int, default=80, help="of PPO")
    add("--envs", type=int, default=128, help="each plays one episode in a round, and one in a validation")
    add("--validate-every", type=int, default=5, help="rounds")
    add("--ppo-epochs", type=int, default=2)
    add("--ppo-rate", type=float, default=1e-3)
    add("--gae-lambda", type=float, default=0.9)
    add("--clip", type=float, default=0.2)
    if parser.parse_args().task in ("trucks", "full-day"):  # A day has twenty times the steps of the other episodes.
        parser.set_defaults(labelled=16, rounds=18, envs=16, validate_every=6, gae_lambda=0.8)
    settings = parser.parse_args()
    settings.out = settings.out or Path("runs", f"{settings.task}-seed{settings.seed}")
    if any(settings.out.glob("*")) and not settings.overwrite:
        parser.error(f"{settings.out} is not empty. Name another with --out, or pass --overwrite")
    for name in ("labelled", "imitation_epochs", "rounds", "envs", "validate_every"):
        if getattr(settings, name) < 1:
            parser.error(f"--{name.replace('_', '-')} must be at least 1")
    return settings


Observation = dict[str, np.ndarray]
WAIT, SEND, FIRST_ROW = 0, 4, 5  # The env's actions. The learner does without the shorter waits, 1 to 3.
# Places in the env's order_feature_names, cart_feature_names and feature_names.
CART_SHARE, AGE, SOLO_SERVICE_TIME, IS_DUE_FIRST, IS_IN_CART, FITS, ADDED_WASTE = 0, 1, 3, 7, 8, 9, 11
IS_OPEN, CART_FILL = 0, 1
STREAM_ENDED = -1
AISLES = 32  # An order's row and the cart both end with a column for each aisle.
SHORTLIST = 32  # orders that the actor chooses among
NEVER = -50.0  # the logit of a choice that is not allowed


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
    age = rows[..., AGE] / (2 - rows[..., AGE])  # The env squashes it, which blurs the oldest.
    aisles, cart_aisles = rows[..., -AISLES:].sign(), cart[:, -AISLES:].sign()
    aisle_count, is_open = aisles.sum(2), cart[:, [IS_OPEN]] > 0

    # Scoring hundreds of orders is slow. So a cart begins with an urgent one, and goes on with one that adds little
    # for its number of aisles.
    rank = torch.where(is_open, rows[..., ADDED_WASTE] - 0.2 * aisle_count - is_due_first, torch.arange(used) / used)
    places = rank.where(fits > 0, torch.inf).topk(SHORTLIST, largest=False).indices
    listed = rows[torch.arange(len(rows))[:, None], places]

    # Which others could ride along with this order, for no further aisle or for one? Those of many aisles seldom can.
    walked = (cart_aisles[:, None] + listed[..., -AISLES:]).sign()
    missing = (1 - walked) @ aisles.mT
    kinds = torch.stack([fits, fits * aisle_count, fits * is_due_first], 2)
    riders = torch.cat([(limit - missing).clamp(0, 1) @ kinds for limit in (1, 2)], 2).log1p()

    # How much of the cart would stay empty after this order, and after the largest other that then fits?
    room = 1 - cart[:, [CART_FILL]] - listed[..., CART_SHARE]
    others = (share * fits)[:, None].expand_as(missing).scatter(2, places[..., None], 0.0)
    gap = room - (others * (others < room[..., None] + 1e-4)).amax(2)

    walks = walked.sum(2)  # An S-shaped route takes its aisles in pairs, so it matters whether they are odd.
    own = [aisle_count.gather(1, places), walks, walks % 2, room, gap, room.clamp(0, 0.1), gap.clamp(0, 0.1)]
    own += [places.log1p(), age.gather(1, places)]
    orders = torch.cat([listed[..., :-AISLES], torch.stack(own, 2), riders], 2)

    # The pool is summed up: all that stays behind, the urgent part, and the part within the cart's aisles.
    stays, is_covered = is_shown - rows[..., IS_IN_CART], (aisles @ (1 - cart_aisles[..., None]))[..., 0] == 0
    parts = torch.stack([stays, stays * is_due_first, fits * is_covered], 1)
    sums = (parts @ torch.stack([stays, share, share**2, aisle_count, rows[..., SOLO_SERVICE_TIME], age], 2)).flatten(1)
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
        # A small chance of leaving adds up over many waits. A policy that left only at even odds would miss its trucks.
        stops = chances[:, :1] > torch.where(view.actions[:, :1] == WAIT, 0.9, 0.5)
        likeliest = torch.where(stops, 0, 1 + chances[:, 1:].argmax(1, True))
        return view.actions.gather(1, chances.multinomial(1) if explores else likeliest)[:, 0].numpy()

    @torch.inference_mode()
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


def batches(steps: Tensor, size: int, epochs: int = 1) -> list[Tensor]:
    return [batch for _ in range(epochs) for batch in steps[torch.randperm(len(steps))].split(size)]


def descend(optimiser: torch.optim.Optimizer, loss: Tensor) -> None:
    optimiser.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(optimiser.param_groups[0]["params"], 1.0)
    optimiser.step()


def imitate(actor: Actor, labelled: Episodes, settings: argparse.Namespace) -> None:
    is_right = labelled.views.actions == labelled.actions[:, None]
    # If PLAN's order is not on the shortlist, any is right. So too if PLAN waits briefly, for it is about to leave.
    is_right[:, 1:] |= ~is_right.any(1, True)
    lessons = batches(torch.arange(len(is_right)), 128, settings.imitation_epochs)
    optimiser = torch.optim.Adam(actor.parameters(), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, settings.imitation_rate, len(lessons))
    for batch in lessons:
        descend(optimiser, -actor(labelled.views.at(batch)).where(is_right[batch], NEVER).logsumexp(1).mean())
        schedule.step()


class Critic(nn.Module):
    """The shaped reward that is still to come. It has no discount, since putting an order in takes no time."""

    def __init__(self, sample: View) -> None:
        super().__init__()
        self.layers = mlp(sample.situation, 128, 1)
        self.optimiser = torch.optim.Adam(self.parameters(), 1e-3, fused=True)

    def forward(self, situation: Tensor) -> Tensor:
        return 10 * self.layers(situation)[:, 0]  # Returns run into the tens.

    @torch.no_grad()
    def estimate(self, played: Episodes, gae_lambda: float) -> tuple[Tensor, Tensor]:
        """Each step's value, and its generalised advantage."""
        values = self(played.views.situation)
        advantages = (played.rewards + values.roll(-1) * ~played.is_last - values).tolist()
        for step in reversed(np.flatnonzero(~played.is_last.numpy())):
            advantages[step] += gae_lambda * advantages[step + 1]
        return values, torch.tensor(advantages)

    def fit(self, played: Episodes, gae_lambda: float, epochs: int) -> None:
        for _ in range(epochs):
            returns = torch.add(*self.estimate(played, gae_lambda))
            for batch in batches(torch.arange(len(returns)), 256):
                descend(self.optimiser, mse_loss(self(played.views.situation[batch]), returns[batch]))


def improve(
    actor: Actor, optimiser: torch.optim.Optimizer, played: Episodes, advantages: Tensor, settings: argparse.Namespace
) -> None:
    """PPO's clipped update."""
    is_chosen = played.views.actions == played.actions[:, None]
    with torch.no_grad():
        parts = torch.arange(len(is_chosen)).split(256)
        before = torch.cat([actor(played.views.at(part)) for part in parts])[is_chosen]
    in_doubt = (before < -1e-3).nonzero()[:, 0]  # The other steps teach nothing.
    advantages = (advantages - advantages[in_doubt].mean()) / advantages[in_doubt].std()
    for batch in batches(in_doubt, 256, settings.ppo_epochs):
        ratio = (actor(played.views.at(batch))[is_chosen[batch]] - before[batch]).exp()
        clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
        descend(optimiser, -torch.min(ratio * advantages[batch], clipped * advantages[batch]).mean())


def save(actor: Actor, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    torch.save(actor.state_dict(), path.with_suffix(".partial"))
    path.with_suffix(".partial").replace(path)


def main() -> None:
    settings = read_settings()
    torch.manual_seed(settings.seed)
    torch.set_num_threads(1)  # More would gain little on so small a network.
    make_envs = partial(gym.make_vec, "OOBP-Compose-v0", action_mode="build", task=settings.task)
    envs, teacher_envs, plan = make_envs(settings.envs), make_envs(settings.labelled), make_policy("PLAN")
    # Env i plays seed + i, so these lie far apart. No env ever plays an episode of the benchmark.
    validation_seed, label_seed, ppo_seed = (10**9 * settings.seed + 10**6 * part for part in range(3))

    labelled = play(teacher_envs, label_seed, lambda _: teacher_envs.action_of(plan))
    actor = Actor(labelled.views)
    imitate(actor, labelled, settings)
    imitation, best, best_objective = copy.deepcopy(actor), actor, np.inf
    save(imitation, settings.out / "imitation.pt")
    print(f"imitation: {play(envs, validation_seed, actor.act).objective:,.0f} in validation", flush=True)

    critic = Critic(labelled.views)
    critic.fit(labelled, 1.0, epochs=5)  # The advantages of an untrained critic would undo the imitation.
    optimiser = torch.optim.Adam(actor.parameters(), settings.ppo_rate, fused=True)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, settings.rounds)
    for number in range(1, settings.rounds + 1):
        played = play(envs, ppo_seed + number * settings.envs, partial(actor.act, explores=True))
        if number == 1:
            critic.fit(played, 0.99, epochs=5)
        critic.fit(played, settings.gae_lambda, epochs=3)
        improve(actor, optimiser, played, critic.estimate(played, settings.gae_lambda)[1], settings)
        schedule.step()
        print(f"round {number}: {played.objective:,.0f} while exploring", flush=True)
        if number % settings.validate_every == 0 or number == settings.rounds:
            objective = play(envs, validation_seed, actor.act).objective
            print(f"round {number}: {objective:,.0f} in validation", flush=True)
            if objective < best_objective:
                best, best_objective = copy.deepcopy(actor), objective
                save(best, settings.out / "ppo.pt")

    actors, folder = {"imitation": imitation, "imitation + PPO": best}, settings.out / "benchmark"
    policies = {name: as_policy(one, action_mode="build", task=settings.task) for name, one in actors.items()}
    benchmark(policies, tasks=settings.task, out=folder, overwrite=settings.overwrite)
    print((folder / "table.md").read_text(encoding="utf-8"))
    scores = pd.read_csv(folder / "results.csv").pivot(index="instance", columns="policy", values="objective")
    before, after = (100 * scores[name] / scores["imitation"].mean() for name in actors)
    low, high = ttest_rel(before, after).confidence_interval()
    print(f"PPO's gain over the imitation, in per cent: {(before - after).mean():+.1f} [{low:+.1f}, {high:+.1f}]")


if __name__ == "__main__":
    main()
