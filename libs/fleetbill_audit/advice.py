"""What to do about the differences that an audit has found."""

from fleetbill_audit.report import Report
from fleetbill_contracts.services import ALL_SERVICES


def advice(report: Report) -> list[str]:
    """Sentences. Altered events come first, because a rebuild bills whatever is stored."""
    differences, sentences = report.differences, []
    if any(difference.of == "events" and not difference.from_kafka for difference in differences):
        return [
            "Do not rebuild yet: that would bill the altered events. Void each one that Kafka does not have, and "
            "publish it again from its source with a new id; or restore that store from a backup. Then verify again."
        ]
    from_kafka = {difference.mended_by for difference in differences if difference.from_kafka}
    to_rebuild = {difference.mended_by for difference in differences}
    commands = [
        f"`fleetbill rebuild {name} --from-kafka`" if name in from_kafka else f"`fleetbill rebuild {name}`"
        for name in ALL_SERVICES
        if name in to_rebuild
    ]
    in_doubt = {
        (difference.mended_by, account)
        for difference in differences
        for account in ("", difference.account)
        if not difference.from_kafka
    }
    if unverified := sum(count for key, count in report.unverified.items() if key in in_doubt):
        sentences.append(
            f"The cause may be an altered event: {unverified:,} of those behind this could not be checked. "
            "Compare them with their source first (`fleetbill explain`), because a rebuild bills them as they are stored."
        )
    if commands:
        sentences.append(f"Run {', then '.join(commands)}, and verify again.")
    return sentences
