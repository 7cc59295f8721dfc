"""The Gymnasium environment in which the agent also chooses which orders leave."""

from collections.abc import Callable
from typing import Any, cast

import gymnasium
import numpy as np

from oobp_env.envs.base import FAILED, OPENING, WHOLE_NUMBERS, BaseEnv
from oobp_env.envs.compose.stepping import ObservationLayout, action_masks, decide, show, step
from oobp_env.envs.options import ComposeOptions, EnvOptions
from oobp_env.features.menu import candidate_count, urgent_orders
from oobp_env.features.rows import CANDIDATE_FEATURES, ORDER_FEATURES
from oobp_env.kernels.turns import in_turn
from oobp_env.problem.choices import MENU, WAIT
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import TOLERANCE
from oobp_env.protocol.policy import Answer
from oobp_env.protocol.simulation import Simulation
from oobp_env.protocol.state import State
from oobp_env.simulation.driver import RUNNING


class ComposeEnv(BaseEnv):
    """A picker is idle and orders are pending: wait, or start a tour, and with which orders?

    It has the simulation, the scenarios and the rewards of `OOBP-v0`, but it asks until the last tour has started.
    docs/environment.md describes each feature.

    ## Action space

    | `action_mode` | space | meaning |
    |---|---|---|
    | `"menu"` | `Discrete(1 + menu_size)` | 0 waits for an order or `max_wait` seconds. k starts candidate k − 1 |
    | `"orders"` | `MultiBinary(order_rows)` | marked orders leave, in row order, each if it still fits. None waits |

    Every action is legal. A mark on an empty row is ignored. An empty place in the menu, or a wait once waiting is
    over, starts the first candidate, which is the batch that `OOBP-v0` would start.

    ## Observation space

    A `Dict` of float32 arrays, each value within ±2. Empty rows are 0.

    | key | shape | holds |
    |---|---|---|
    | `features` | (27 or more,) | the `feature_names`: those of `OOBP-v0`, and `stream_ended` |
    | `orders` | (`order_rows`, 8) | the `order_feature_names` of the pending orders, the most urgent first |
    | `order_mask` | (`order_rows`,) | 1 for a row that has an order |
    | `candidates` | (`menu_size`, 19) | the `candidate_feature_names` of the candidate batches |
    | `candidate_mask` | (`menu_size`,) | 1 for a row that has a candidate |

    ## Arguments

    | argument | default | meaning |
    |---|---|---|
    | `action_mode` | `"menu"` | see above |
    | `order_rows` | `32` | how many pending orders are shown |
    | `menu_size` | `8` | how many candidate batches are shown |

    It takes all the other arguments of `OOBP-v0` too. One that cannot be used raises `InputError`.

    ## Version history

    - `OOBP-Compose-v0`: the first version.
    """

    order_feature_names = ORDER_FEATURES
    candidate_feature_names = CANDIDATE_FEATURES
    _option_kind = ComposeOptions

    def _set_up(self, options: EnvOptions, simulation: Simulation, render_mode: str | None) -> None:
        super()._set_up(options, simulation, render_mode)
        self._layout = ObservationLayout(cast(ComposeOptions, options), simulation.parts)
        self.feature_names = self._layout.feature_names
        self.observation_space = self._layout.space()
        self._menu, self._action = self._layout.new_menu(), np.zeros(1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._menu, self._action = self._menu.copy(), self._action.copy()  # They may have come read-only.

    def _open(self) -> dict[str, np.ndarray]:
        flat = np.empty(self._layout.size, np.float32)
        step(self._simulation.memory, self._menu, OPENING, self._action, self._is_shaped, flat)
        return self._layout.split(flat)

    def step(self, action: Any) -> tuple[dict[str, np.ndarray], Any, bool, bool, dict[str, Any]]:
        """Act, and run on to the next decision. `info` has the seconds `elapsed`, and at the end the results."""
        actions, values = self._actions, self._action
        with self._turn:
            if self._status != RUNNING:
                raise gymnasium.error.ResetNeeded("no episode is running: call reset() first")
            if actions.mode == MENU and type(action) in WHOLE_NUMBERS and 0 <= action <= actions.highest:
                values[0] = action
            else:
                values = actions.check(action, 1)
            flat = np.empty(self._layout.size, np.float32)
            self._status = FAILED
            outcome = step(self._simulation.memory, self._menu, actions.mode, values, self._is_shaped, flat)
            return self._outcome(self._layout.split(flat), *outcome)

    @in_turn
    def action_masks(self) -> np.ndarray:
        """For sb3-contrib: false for an empty place or row, and for a wait once waiting is over."""
        flat = np.empty(self._layout.size, np.float32)
        show(self._begun().memory, self._menu, flat)
        return action_masks(self._layout.split(flat), self._actions.mode == MENU)

    @property
    def order_ids(self) -> list[str]:
        """The id of the order in each row that has one."""
        return self._begun().ids_of(urgent_orders(self._menu))

    @property
    def candidates(self) -> list[list[str]]:
        """The ids of the orders of each candidate batch."""
        return [self._simulation.ids_of(orders) for orders in self._candidates()]

    def action_of(self, policy: Callable[[State], Answer]) -> Any:
        """The action that a policy takes now. A wait lasts `max_wait`, whatever deadline the policy names.

        Args:
            policy: A function of the `State`, such as `make_policy("PLAN")`.

        Returns:
            An action for `step`.

        Raises:
            InputError: If the policy's answer cannot be used, or its orders are not on the menu or not in the rows.
        """
        start_time, selection, orders = self._decision_of(policy)
        episode, has_menu = self._simulation.episode, self._actions.mode == MENU
        if episode.done or (start_time > episode.now + TOLERANCE and episode.may_wait):
            return WAIT if has_menu else np.zeros(self._actions.width, np.int8)
        orders = orders or episode.orders_selected_by(selection)
        if has_menu:
            if sorted(orders) not in self._candidates():
                raise InputError('the policy chose a batch that is not on the menu. Use action_mode="orders"')
            return 1 + self._candidates().index(sorted(orders))
        rows, marks = urgent_orders(self._menu), np.zeros(self._actions.width, np.int8)
        marks[: len(rows)] = np.isin(rows, orders)
        if marks.sum() < len(orders):
            raise InputError(f"the policy chose an order that is not among the {len(rows)} shown. Raise order_rows")
        return marks

    def _candidates(self) -> list[list[int]]:
        simulation, places = self._begun(), range(1, 1 + candidate_count(self._menu))
        actions = [(self._menu, MENU, np.array([float(place)]), 0.0) for place in places]
        return [sorted(simulation.ask(decide, action).orders or ()) for action in actions]
