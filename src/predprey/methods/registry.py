"""The methods by name."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from predprey.errors import InputError, suggestion

if TYPE_CHECKING:
    from predprey.methods.contract import Settings

# name: (module, settings class, its arguments). A module loads only when its method is used.
METHODS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "auto": ("auto.settings", "Auto", {}),
    "sobol": ("design_of_experiments", "Sobol", {}),
    "mpp": ("published.mpp", "MPP", {}),
    "sompp": ("published.sompp", "SOMPP", {}),
    **{f"sompp{version}": ("published.sompp", "SOMPP", {"version": version}) for version in range(1, 7)},
    "deme-es": ("published.deme_es", "DemeES", {}),
    "laumanns": ("published.forerunners", "Laumanns", {}),
    "deb": ("published.forerunners", "Deb", {}),
    "li": ("published.forerunners", "Li", {}),
}


def settings_for(method: Any, /, **options: Any) -> "Settings":
    """The settings that a method's name stands for, changed by `options`; or `method` itself if it is settings."""
    from predprey.methods.contract import Settings

    if isinstance(method, Settings):
        return method
    if not isinstance(method, str):
        raise InputError(f"method must be a name such as 'auto' or settings such as MPP(), not {method!r:.60}.")
    if method.lower() not in METHODS:
        raise InputError(f"There is no method {method!r}. {suggestion(method, METHODS)}")
    module, name, preset = METHODS[method.lower()]
    settings: Settings = getattr(import_module(f"predprey.methods.{module}"), name)(**preset | options)
    return settings
