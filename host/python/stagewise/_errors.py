"""What the package raises and warns of."""


class Error(Exception):
    """The base of this package's exceptions."""


class InputError(Error, ValueError):
    """A game, a setting, a value or a file is wrong."""


class TraceError(InputError, TypeError):
    """Code did something with a symbol that needs its value, or that no formula can say."""


class PluginError(Error, RuntimeError):
    """A plugin could not be loaded, or failed."""


class InternalError(Error, RuntimeError):
    """A bug in Stagewise."""


class ConvergenceWarning(UserWarning):
    """A solve ended with another status than `converged`."""
