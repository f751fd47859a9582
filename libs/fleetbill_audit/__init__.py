"""The audit behind `fleetbill verify`, which writes nothing, and the corrections of `rebuild --from-kafka`."""
