"""The native vector env, made by `gymnasium.make_vec("OOBP-Compose-v0", n)`."""

from oobp_env.envs.options import ComposeOptions
from oobp_env.envs.vector_env import OOBPVectorEnv
from oobp_env.features.cart import CART_FEATURES
from oobp_env.features.rows import CANDIDATE_FEATURES


class ComposeVectorEnv(OOBPVectorEnv):
    """Many copies of `OOBP-Compose-v0`. It takes that env's arguments, and those of the vector env of `OOBP-v0`."""

    candidate_feature_names = CANDIDATE_FEATURES
    cart_feature_names = CART_FEATURES
    _option_kind = ComposeOptions

    @property
    def order_feature_names(self) -> tuple[str, ...]:
        return self._engine.layout.order_feature_names if self._engine.layout else ()
