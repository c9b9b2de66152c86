"""A method proposes a design, and perhaps a lower bound. It never scores its own work."""

import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from mpec.core.designs import Design

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Proposal:
    """A method's answer, with its claims. `compare` checks the claims against every other method's design.

    Attributes:
        design: One number for each link.
        lower_bound: Proven, for the optimum of the instance as it was given.
        guarantee: The proven ratio for the instance's class.
        instance_guarantee: A sharper proven ratio, for this very instance.
        details: Anything else to show in the result.

    Example:
        >>> def no_tolls(instance):
        ...     return mpec.Proposal([0] * len(instance.links), lower_bound=2000)
        >>> mpec.solve(load("nine-node"), no_tolls).lower_bound
        2000.0
    """

    design: "Design"
    lower_bound: float | None = None
    guarantee: float | None = None
    instance_guarantee: float | None = None
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Method:
    """An entry of the catalogue. A plug-in names one, or a list of them, in the entry-point group `mpec.methods`.

    Attributes:
        name: As it is given to `solve`.
        problem: Such as "cndp".
        function: It takes an instance and, if it has a second positional parameter, a `Run`. Its keyword-only
            parameters are its options. It returns a design, a `Proposal`, or None if it told the run all it found.
            Given as "module:function", it is imported only when it is needed.
        citation: Its source, for a report's references.
        is_exact: Whether it proves optima. Only such a method takes a starting design, or writes a certificate.
        guarantee: A proven ratio for every instance. One that depends on the instance belongs in the `Proposal`.
        is_baseline: A suite that names no methods leaves it out, unless it asks for the baselines.
    """

    name: str
    problem: str
    function: str | Callable[..., Any]
    citation: str = ""
    is_exact: bool = False
    guarantee: float | None = None
    is_baseline: bool = False

    def load(self) -> Callable[..., Any]:
        """The function, imported if it was given by name."""
        if isinstance(self.function, str):
            return pkgutil.resolve_name(self.function)
        return self.function

    @property
    def summary(self) -> str:
        """The first line of the function's docstring."""
        docstring = inspect.getdoc(self.load()) or ""
        return docstring.partition("\n")[0]

    @property
    def takes_run(self) -> bool:
        """Whether the function needs a second positional argument."""
        after_instance = list(inspect.signature(self.load()).parameters.values())[1:]
        return any(_must_be_given_by_position(parameter) for parameter in after_instance)


def _must_be_given_by_position(parameter: inspect.Parameter) -> bool:
    is_positional = parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
    return is_positional and parameter.default is parameter.empty


def guarantee(ratio: float) -> Callable[[Function], Function]:
    """A decorator that declares a function's proven ratio. Every comparison then checks it.

    Args:
        ratio: No design of the function costs more than this times the optimum. It is at least 1.

    Returns:
        The decorator, which gives back the same function.

    Example:
        >>> @mpec.guarantee(2.15)
        ... def no_tolls(instance):
        ...     return [0] * len(instance.links)
        >>> mpec.solve(load("nine-node"), no_tolls).guarantee
        2.15
    """

    def declare(function: Function) -> Function:
        vars(function)["guarantee"] = ratio
        return function

    return declare
