"""Which blocks can work offline, and by what means."""

from typing import Any

from ..blocks.chain import Chain, parts_of
from ..blocks.live_filter import live_filter
from .offline import OfflineJob


def offline_job(block: Any, samples: int) -> OfflineJob:
    """For a recording of that length. The `block` only lends its settings. Each job loads its kernels when needed."""
    if isinstance(block, Chain) and (settings := parts_of(block).recipe.controls.settings):
        if settings.memory is not None:
            raise ValueError("memory cannot be used offline, where the whole recording is learnt from")
        if settings.horizon > 0:
            raise ValueError("a forecast cannot be made offline, where the future is known")
        if settings.frozen:
            raise ValueError("a frozen block cannot learn, and so cannot work offline")
    if isinstance(block, live_filter):
        from .offline_filter import OfflineFilter

        return OfflineFilter(block)
    if isinstance(block, Chain) and parts_of(block).recipe.designer.name == "cancel":
        from .offline_canceller import OfflineCanceller

        return OfflineCanceller(block, samples)
    raise ValueError(f"a {type(block).__name__} has nothing to gain from the future, so it cannot be run offline")
