"""The Gymnasium environment in which the agent also chooses which orders leave."""

from typing import Any, cast

import gymnasium
import numpy as np

from oobp_env.envs.compose.layout import ObservationLayout
from oobp_env.envs.compose.stepping import decide, observe
from oobp_env.envs.env import FAILED, WHOLE_NUMBERS, BaseEnv
from oobp_env.envs.options import ComposeOptions, EnvOptions
from oobp_env.envs.reward import seconds_since, step_cost
from oobp_env.features.cart import CART_FEATURES, rows_in
from oobp_env.features.menu import candidate_count, urgent_orders
from oobp_env.features.rows import CANDIDATE_FEATURES, ORDER_FEATURES
from oobp_env.kernels.jit import entry
from oobp_env.kernels.memory import episode_in
from oobp_env.kernels.turns import in_turn
from oobp_env.problem.choices import BUILD, MENU, ORDERS
from oobp_env.protocol.simulation import Simulation
from oobp_env.simulation.driver import RUNNING, begin, follow
from oobp_env.simulation.loop import blank_decision


class ComposeEnv(BaseEnv):
    """A picker is idle and orders are pending: wait, or start a tour, and with which orders?

    It has the simulation, the scenarios and the rewards of `OOBP-v0`, but it asks until the last tour has started.
    docs/environment.md describes each feature.

    ## Action space

    | `action_mode` | space | meaning |
    |---|---|---|
    | `"menu"` | `Discrete(1 + menu_size)` | 0 waits for an order or `max_wait` seconds. k starts candidate k − 1 |
    | `"orders"` | `MultiBinary(order_rows)` | marked orders leave, in row order, each if it still fits. None waits |
    | `"build"` | `Discrete(5 + order_rows)` | 0 to 3 wait, 4 sends the cart off, and 5 + k puts row k's order in |

    Every action is legal, but `action_masks()` says which make sense. A mark on an empty row is ignored. An empty
    place in the menu, or a wait once waiting is over, starts the first candidate, which is the batch that `OOBP-v0`
    would start. With `"build"`, an action that the mask forbids puts in the first row's order that fits. With
    joining, an offer opens that tour's cart, and such an action sends it off.

    ## Observation space

    A `Dict` of float32 arrays, each value within ±2. Empty rows are 0.

    | key | shape | holds |
    |---|---|---|
    | `features` | (27 or more,) | the `feature_names`: those of `OOBP-v0`, and `stream_ended` |
    | `orders` | (`order_rows`, 8) | the `order_feature_names` of the pending orders, the most urgent first |
    | `order_mask` | (`order_rows`,) | 1 for a row that has an order |
    | `candidates` | (`menu_size`, 19) | the `candidate_feature_names` of the candidate batches |
    | `candidate_mask` | (`menu_size`,) | 1 for a row that has a candidate |

    With `"build"`, `features` has 32 values or with joining 41, `orders` has 44 columns, and `cart`, with the 39
    `cart_feature_names`, takes the place of the candidates.

    ## Arguments

    | argument | default | meaning |
    |---|---|---|
    | `action_mode` | `"menu"` | see above |
    | `order_rows` | `32` | how many pending orders are shown. With `"build"`, the default follows the scenario |
    | `menu_size` | `8` | how many candidate batches are shown |

    It takes all the other arguments of `OOBP-v0` too. One that cannot be used raises `InputError`.

    ## Version history

    - `OOBP-Compose-v0`: the first version.
    """

    order_feature_names: tuple[str, ...] = ORDER_FEATURES
    candidate_feature_names = CANDIDATE_FEATURES
    cart_feature_names = CART_FEATURES
    _option_kind = ComposeOptions

    def _set_up(self, options: EnvOptions, simulation: Simulation, render_mode: str | None) -> None:
        super()._set_up(options, simulation, render_mode)
        self._layout = layout = ObservationLayout(cast(ComposeOptions, options), simulation.scenario, simulation.parts)
        self.feature_names, self.order_feature_names = layout.feature_names, layout.order_feature_names
        self.observation_space = layout.space()
        self._shown, self._action = layout.new_shown(), np.zeros(1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._shown, self._action = self._shown.copy(), self._action.copy()  # They may have come read-only.

    def _open(self) -> dict[str, np.ndarray]:
        flat = np.empty(self._layout.size, np.float32)
        _step(self._simulation.memory, self._shown, self._actions.mode, self._action[:0], self._is_shaped, flat)
        return self._layout.split(flat)

    def step(self, action: Any) -> tuple[dict[str, np.ndarray], Any, bool, bool, dict[str, Any]]:
        """Act, and run on to the next decision. `info` has the seconds `elapsed`, and at the end the results."""
        actions, values = self._actions, self._action
        with self._turn:
            if self._status != RUNNING:
                raise gymnasium.error.ResetNeeded("no episode is running: call reset() first")
            if actions.mode != ORDERS and type(action) in WHOLE_NUMBERS and 0 <= action <= actions.highest:
                values[0] = action
            else:
                values = actions.check(action, 1)
            flat = np.empty(self._layout.size, np.float32)
            self._status = FAILED
            stepped = _step(self._simulation.memory, self._shown, actions.mode, values, self._is_shaped, flat)
            outcome = self._outcome(self._layout.split(flat), *stepped)
            if actions.mode == BUILD:
                outcome[-1].update(self._hidden_orders())
            return outcome

    @in_turn
    def action_masks(self) -> np.ndarray:
        """For sb3-contrib: false for each action that the present decision forbids."""
        return self._actions.masks(self._begun().memory, self._shown[np.newaxis])[0]

    @property
    def order_ids(self) -> list[str]:
        """The id of the order in each row that has one."""
        rows = rows_in(self._shown)["index"].tolist() if self._options.builds else urgent_orders(self._shown)
        return self._begun().ids_of(rows)

    @property
    def cart(self) -> list[str]:
        """The ids of the orders in the open cart. Only the mode `build` has one."""
        return self._begun().ids_of(self._open_cart() or ())

    def _open_cart(self) -> list[int] | None:
        if not self._options.builds:
            return None
        rows, episode = rows_in(self._shown), self._begun().episode
        aboard = episode.orders_in(episode.tour_of(episode.offer["picker"])) if episode.is_offering else []
        return aboard + rows["index"][rows["is_in_cart"]].tolist()

    @property
    def candidates(self) -> list[list[str]]:
        """The ids of the orders of each candidate batch. The mode `build` has none."""
        simulation, count = self._begun(), 0 if self._options.builds else candidate_count(self._shown)
        actions = [(self._shown, MENU, np.array([1.0 + place]), 0.0) for place in range(count)]
        return [simulation.ids_of(sorted(simulation.ask(decide, action).orders or ())) for action in actions]


@entry
def _step(
    memory: np.ndarray, shown: np.ndarray, mode: int, action: np.ndarray, is_shaped: bool, observation: np.ndarray
) -> tuple[float, float, int]:
    """Returns the step's weighted cost, the seconds that it took, and the status. No action opens the episode."""
    episode = episode_in(memory)
    before, decision = episode.now, blank_decision(episode)
    if len(action):
        decide(episode, (shown, mode, action, episode.max_wait), decision)
    status = follow(episode) if len(action) else begin(episode, True)
    cost = step_cost(episode, is_shaped)
    observe(episode, mode, shown, observation)
    return cost, seconds_since(episode, before), status
