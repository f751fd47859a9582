"""An action: its path under an account, the event that it becomes, and what it means for the bill."""

from dataclasses import dataclass

from fleetbill_portal.actions.bodies import Body


@dataclass(frozen=True)
class Action:
    path: str
    title: str
    event: str
    judge: str
    """The service that knows whether the event fits."""
    effect: str
    body: type[Body] = Body
    subject: str = ""
    """The field that names the subject, where the path does not."""
    operators_only: bool = False

    def steps(self, subject: str) -> list[str]:
        return [subject if step.startswith("{") else step for step in self.path.split("/")]

    @property
    def section(self) -> str:
        return self.path.partition("/")[0]

    @property
    def route(self) -> str:
        """Its path without the subject, as a bulk request names it."""
        return "/".join(step for step in self.path.split("/") if not step.startswith("{"))

    @property
    def name(self) -> str:
        return self.route.replace("/", "_").replace("-", "_")
