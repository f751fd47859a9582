"""Every released Python name that has moved or been renamed, and where it is now."""

from typing import Final

# From the released module to the present one.
MODULES: Final[dict[str, str]] = {
    "fleetbill_cli.asyncapi": "fleetbill_schemas.asyncapi",
    "fleetbill_cli.audit": "fleetbill_audit",
    "fleetbill_cli.audit.auditing": "fleetbill_audit.auditing",
    "fleetbill_cli.audit.invoices": "fleetbill_audit.invoices",
    "fleetbill_cli.audit.records": "fleetbill_audit.records",
    "fleetbill_cli.audit.report": "fleetbill_audit.report",
    "fleetbill_cli.audit.snapshot": "fleetbill_audit.snapshot",
    "fleetbill_cli.audit.streams": "fleetbill_audit.streams",
    "fleetbill_cli.catalog_warnings": "fleetbill_operations.publishing",
    "fleetbill_cli.dead_letters": "fleetbill_operations.dead_letters",
    "fleetbill_cli.message_schemas": "fleetbill_schemas.messages",
    "fleetbill_cli.simulation": "fleetbill_simulation.pipeline",
    "fleetbill_cli.simulation_warnings": "fleetbill_simulation.explanations",
    "fleetbill_devices.meter": "fleetbill_devices.domain.meter",
    "fleetbill_devices.rules": "fleetbill_devices.domain.rules",
    "fleetbill_devices.settling": "fleetbill_devices.store.aggregation",
    "fleetbill_devices.usage": "fleetbill_devices.domain.usage",
    "fleetbill_devices.views.fits": "fleetbill_devices.views.precheck",
    "fleetbill_invoicing.batching": "fleetbill_invoicing.store.batching",
    "fleetbill_invoicing.books": "fleetbill_invoicing.domain.books",
    "fleetbill_invoicing.closing": "fleetbill_invoicing.close.finishing",
    "fleetbill_invoicing.holds": "fleetbill_invoicing.domain.holds",
    "fleetbill_invoicing.issuing": "fleetbill_invoicing.close.issuing",
    "fleetbill_invoicing.lines": "fleetbill_invoicing.domain.lines",
    "fleetbill_invoicing.loading": "fleetbill_invoicing.store.loading",
    "fleetbill_invoicing.progress": "fleetbill_invoicing.close.progress",
    "fleetbill_invoicing.publishing": "fleetbill_invoicing.close.publishing",
    "fleetbill_invoicing.read_back": "fleetbill_invoicing.store.read_back",
    "fleetbill_invoicing.reading": "fleetbill_invoicing.store.reading",
    "fleetbill_invoicing.rules": "fleetbill_invoicing.domain.rules",
    "fleetbill_invoicing.schedule": "fleetbill_invoicing.close.schedule",
    "fleetbill_invoicing.steadiness": "fleetbill_invoicing.close.config_drift",
    "fleetbill_metering.sheets": "fleetbill_metering.month_messages",
    "fleetbill_metering.terms": "fleetbill_metering.account_config",
    "fleetbill_plans.meter": "fleetbill_plans.domain.meter",
    "fleetbill_plans.pool": "fleetbill_plans.domain.pool",
    "fleetbill_plans.reading": "fleetbill_plans.store.plan_events",
    "fleetbill_plans.rules": "fleetbill_plans.domain.rules",
    "fleetbill_plans.settling": "fleetbill_plans.store.aggregation",
    "fleetbill_plans.usage": "fleetbill_plans.domain.usage",
    "fleetbill_plans.views.fits": "fleetbill_plans.views.precheck",
    "fleetbill_rating.descriptions": "fleetbill_rating.domain.descriptions",
    "fleetbill_rating.pricing": "fleetbill_rating.store.pricing",
    "fleetbill_rating.rules": "fleetbill_rating.domain.rules",
    "fleetbill_runtime.batches": "fleetbill_runtime.kafka.batches",
    "fleetbill_runtime.closes": "fleetbill_runtime.exchange.closes",
    "fleetbill_runtime.cluster": "fleetbill_runtime.kafka.cluster",
    "fleetbill_runtime.dead_letters": "fleetbill_runtime.ingest.dead_letters",
    "fleetbill_runtime.environment": "fleetbill_runtime.config.environment",
    "fleetbill_runtime.event_intake": "fleetbill_runtime.event_store.writer",
    "fleetbill_runtime.event_rows": "fleetbill_runtime.event_store.rows",
    "fleetbill_runtime.health": "fleetbill_runtime.observability.health",
    "fleetbill_runtime.http": "fleetbill_runtime.hosting.http",
    "fleetbill_runtime.intake": "fleetbill_runtime.ingest.intake",
    "fleetbill_runtime.logs": "fleetbill_runtime.observability.logs",
    "fleetbill_runtime.meters.service": "fleetbill_runtime.hosting.meter_service",
    "fleetbill_runtime.meters.settling": "fleetbill_runtime.meters.aggregation",
    "fleetbill_runtime.metrics": "fleetbill_runtime.observability.metrics",
    "fleetbill_runtime.migrating": "fleetbill_runtime.postgres.migrations",
    "fleetbill_runtime.monitoring": "fleetbill_runtime.observability.routes",
    "fleetbill_runtime.node": "fleetbill_runtime.replica",
    "fleetbill_runtime.odd_headers": "fleetbill_runtime.kafka.lenient_headers",
    "fleetbill_runtime.originals": "fleetbill_runtime.event_store.refetch",
    "fleetbill_runtime.outbox": "fleetbill_runtime.exchange.outbox",
    "fleetbill_runtime.positions": "fleetbill_runtime.ingest.positions",
    "fleetbill_runtime.queries": "fleetbill_runtime.postgres.queries",
    "fleetbill_runtime.running": "fleetbill_runtime.hosting.runner",
    "fleetbill_runtime.sending": "fleetbill_runtime.kafka.sending",
    "fleetbill_runtime.setting_values": "fleetbill_runtime.config.values",
    "fleetbill_runtime.settings": "fleetbill_runtime.config.settings",
    "fleetbill_runtime.sharing": "fleetbill_runtime.observability.single_flight",
    "fleetbill_runtime.sheet_store": "fleetbill_runtime.exchange.revisions",
    "fleetbill_runtime.store": "fleetbill_runtime.postgres.store",
    "fleetbill_runtime.stored_events": "fleetbill_runtime.event_store.loading",
    "fleetbill_runtime.stored_json": "fleetbill_runtime.postgres.json_text",
    "fleetbill_runtime.topic_setup": "fleetbill_runtime.kafka.topic_setup",
    "fleetbill_runtime.topic_use": "fleetbill_runtime.topic_access",
    "fleetbill_runtime.views.fitting": "fleetbill_runtime.views.precheck",
    "fleetbill_runtime.views.hosting": "fleetbill_runtime.views.serving",
    "fleetbill_runtime.vitals": "fleetbill_runtime.observability.service_status",
    "fleetbill_sims.life": "fleetbill_sims.domain.history",
    "fleetbill_sims.meter": "fleetbill_sims.domain.meter",
    "fleetbill_sims.pools": "fleetbill_sims.domain.pools",
    "fleetbill_sims.rules": "fleetbill_sims.domain.rules",
    "fleetbill_sims.runs": "fleetbill_sims.domain.runs",
    "fleetbill_sims.settling": "fleetbill_sims.store.aggregation",
    "fleetbill_sims.states": "fleetbill_sims.domain.states",
    "fleetbill_sims.usage": "fleetbill_sims.domain.usage",
    "fleetbill_sims.views.fits": "fleetbill_sims.views.precheck",
    "fleetbill_users.licences": "fleetbill_users.domain.licences",
    "fleetbill_users.meter": "fleetbill_users.domain.meter",
    "fleetbill_users.rules": "fleetbill_users.domain.rules",
    "fleetbill_users.settling": "fleetbill_users.store.aggregation",
    "fleetbill_users.usage": "fleetbill_users.domain.usage",
    "fleetbill_users.views.fits": "fleetbill_users.views.precheck",
}

# By released module, the names that are not in its present module under the same name.
NAMES: Final[dict[str, dict[str, str]]] = {
    "fleetbill_cli.services": {
        "ALL_SERVICES": "fleetbill_contracts.services:ALL_SERVICES",
        "service_named": "fleetbill_runtime.registry:service_named",
    },
    "fleetbill_contracts.catalog": {
        "Band": "fleetbill_contracts.prices:Band",
        "Bands": "fleetbill_contracts.prices:Bands",
        "Closed": "fleetbill_contracts.fields:StrictModel",
        "Devices": "fleetbill_contracts.meters.devices:Devices",
        "Fees": "fleetbill_contracts.meters.sims:Fees",
        "Limits": "fleetbill_contracts.meters.sims:Limits",
        "MAX_BANDS": "fleetbill_contracts.prices:MAX_BANDS",
        "Named": "fleetbill_contracts.prices:Named",
        "Plan": "fleetbill_contracts.meters.plans:Plan",
        "Plans": "fleetbill_contracts.meters.plans:Plans",
        "Price": "fleetbill_contracts.prices:Price",
        "RatePlan": "fleetbill_contracts.meters.sims:RatePlan",
        "Sims": "fleetbill_contracts.meters.sims:Sims",
        "Tier": "fleetbill_contracts.meters.devices:Tier",
        "UserType": "fleetbill_contracts.meters.users:UserType",
        "Users": "fleetbill_contracts.meters.users:Users",
        "first_unit": "fleetbill_contracts.prices:first_unit",
        "list_price": "fleetbill_contracts.prices:list_price",
    },
    "fleetbill_contracts.payloads": {
        "Adjustment": "fleetbill_contracts.own_lines:Adjustment",
        "Credits": "fleetbill_contracts.meters.plans:Credits",
        "LicenceCount": "fleetbill_contracts.meters.users:LicenceCount",
        "LicenceOrder": "fleetbill_contracts.meters.users:LicenceOrder",
        "OfAccount": "fleetbill_contracts.shapes:OfAccount",
        "PlanChoice": "fleetbill_contracts.meters.devices:PlanChoice",
        "SimEntry": "fleetbill_contracts.meters.sims:SimEntry",
        "SimMove": "fleetbill_contracts.meters.sims:SimMove",
        "TierChange": "fleetbill_contracts.meters.devices:TierChange",
        "Traffic": "fleetbill_contracts.meters.sims:Traffic",
        "UserDetails": "fleetbill_contracts.meters.users:UserDetails",
        "WithSubject": "fleetbill_contracts.shapes:WithSubject",
        "WithoutSubject": "fleetbill_contracts.shapes:WithoutSubject",
    },
    "fleetbill_contracts.topics": {
        "METERS": "fleetbill_contracts.services:METER_NAMES",
        "SERVICES": "fleetbill_contracts.services:BILLING_SERVICES",
    },
    "fleetbill_contracts.usage": {
        "Count": "fleetbill_contracts.usage:UsageLine",
        "Service": "fleetbill_contracts.usage:BilledItem",
        "Sheet": "fleetbill_contracts.usage:MonthMessage",
    },
    "fleetbill_contracts.views.lines": {
        "Part": "fleetbill_contracts.views.lines:LineContribution",
        "PartSearch": "fleetbill_contracts.views.lines:ContributionSearch",
        "Parts": "fleetbill_contracts.views.lines:Contributions",
    },
    "fleetbill_files.imports.devices": {
        "device_stay": "fleetbill_files.imports.devices:device_row",
    },
    "fleetbill_files.imports.importing": {
        "layout_of": "fleetbill_files.imports.opening:layout_of",
    },
    "fleetbill_files.imports.lifecycle": {
        "Stay": "fleetbill_files.imports.lifecycle:SubjectRow",
        "distinct_events": "fleetbill_files.imports.lists:distinct_events",
        "stay": "fleetbill_files.imports.lifecycle:sequenced",
    },
    "fleetbill_files.imports.sims": {
        "sim_stay": "fleetbill_files.imports.sims:sim_row",
    },
    "fleetbill_files.imports.traffic": {
        "volume_columns": "fleetbill_files.imports.volume_columns:volume_columns",
    },
    "fleetbill_files.imports.users": {
        "user_stay": "fleetbill_files.imports.users:user_row",
    },
    "fleetbill_files.tables.xlsx": {
        "plain_number": "fleetbill_files.tables.sheets:plain_number",
    },
    "fleetbill_invoicing.lines": {
        "one_offs": "fleetbill_invoicing.domain.one_offs:one_offs",
    },
    "fleetbill_invoicing.progress": {
        "Closed": "fleetbill_invoicing.close.progress:CloseOutcome",
    },
    "fleetbill_invoicing.steadiness": {
        "unsteady": "fleetbill_invoicing.close.config_drift:drifted_accounts",
    },
    "fleetbill_invoicing.store": {
        "SQL": "fleetbill_invoicing.store.invoices:SQL",
        "by_number": "fleetbill_invoicing.store.invoices:by_number",
        "issued": "fleetbill_invoicing.store.invoices:issued",
        "keep": "fleetbill_invoicing.store.invoices:keep",
        "split_number": "fleetbill_invoicing.store.invoices:split_number",
    },
    "fleetbill_invoicing.views.parts": {
        "sides": "fleetbill_invoicing.views.sides:sides",
    },
    "fleetbill_metering.catalogs": {
        "Edition": "fleetbill_metering.catalogs:CatalogVersion",
    },
    "fleetbill_metering.event_set": {
        "terms_of_all": "fleetbill_metering.event_set:configs_of_all",
    },
    "fleetbill_metering.meter": {
        "Basis": "fleetbill_metering.meter:Fingerprint",
    },
    "fleetbill_metering.sheets": {
        "sheets": "fleetbill_metering.month_messages:month_messages",
    },
    "fleetbill_metering.terms": {
        "Settings": "fleetbill_metering.account_config:SettingsSnapshot",
        "Terms": "fleetbill_metering.account_config:AccountConfig",
    },
    "fleetbill_rating.rules": {
        "Part": "fleetbill_rating.domain.rules:PriceStep",
        "parts_of": "fleetbill_rating.domain.rules:price_steps",
    },
    "fleetbill_runtime.batches": {
        "Reader": "fleetbill_runtime.replica:Reader",
        "read_published": "fleetbill_contracts.published:read_published",
    },
    "fleetbill_runtime.closes": {
        "Part": "fleetbill_runtime.exchange.closes:CloseStep",
    },
    "fleetbill_runtime.event_rows": {
        "SUBJECT_SHELF": "fleetbill_runtime.event_store.rows:SUBJECT_BUCKET",
        "TERMS_SHELF": "fleetbill_runtime.event_store.rows:CONFIG_BUCKET",
        "VOID_SHELF": "fleetbill_runtime.event_store.rows:VOID_BUCKET",
        "account_place": "fleetbill_runtime.event_store.rows:account_hash",
        "place_of": "fleetbill_runtime.event_store.rows:subject_hash_of",
    },
    "fleetbill_runtime.kafka": {
        "MAX_MESSAGE_BYTES": "fleetbill_runtime.kafka.clients:MAX_MESSAGE_BYTES",
        "REQUEST_TIMEOUT_MS": "fleetbill_runtime.kafka.clients:REQUEST_TIMEOUT_MS",
        "client_options": "fleetbill_runtime.kafka.clients:client_options",
        "connected_broker": "fleetbill_runtime.kafka.clients:connected_broker",
        "let_go": "fleetbill_runtime.kafka.clients:let_go",
        "security": "fleetbill_runtime.kafka.clients:security",
        "why_unreachable": "fleetbill_runtime.kafka.clients:why_unreachable",
    },
    "fleetbill_runtime.meters.settling": {
        "Settler": "fleetbill_runtime.meters.aggregation:Aggregator",
    },
    "fleetbill_runtime.meters.work": {
        "NewTraffic": "fleetbill_runtime.meters.work:NewRecord",
        "faults_once_settled": "fleetbill_runtime.meters.work:faults_once_aggregated",
        "until_settled": "fleetbill_runtime.meters.work:until_aggregated",
    },
    "fleetbill_runtime.node": {
        "Bell": "fleetbill_runtime.replica:Wakeup",
        "Node": "fleetbill_runtime.replica:Replica",
    },
    "fleetbill_runtime.originals": {
        "originals": "fleetbill_runtime.event_store.refetch:refetch_records",
    },
    "fleetbill_runtime.positions": {
        "until_none": "fleetbill_runtime.waiting:until_none",
    },
    "fleetbill_runtime.setting_values": {
        "Count": "fleetbill_runtime.config.values:PositiveCount",
    },
    "fleetbill_runtime.sharing": {
        "Shared": "fleetbill_runtime.observability.single_flight:SingleFlight",
    },
    "fleetbill_runtime.sheet_store": {
        "SheetReader": "fleetbill_runtime.exchange.revisions:RevisionReader",
        "read_sheet": "fleetbill_runtime.exchange.revisions:read_month_message",
        "sheets_of": "fleetbill_runtime.exchange.revisions:stored_messages",
    },
    "fleetbill_runtime.stored_events": {
        "load_terms": "fleetbill_runtime.event_store.loading:load_configs",
        "terms_from": "fleetbill_runtime.event_store.loading:configs_from",
    },
    "fleetbill_runtime.views.fitting": {
        "fitting": "fleetbill_runtime.views.precheck:precheck",
    },
    "fleetbill_runtime.views.past": {
        "subject_shelves": "fleetbill_runtime.views.past:subject_buckets",
        "terms_at": "fleetbill_runtime.views.past:config_at",
    },
    "fleetbill_runtime.vitals": {
        "Vitals": "fleetbill_runtime.observability.service_status:ServiceStatus",
        "vitals": "fleetbill_runtime.observability.service_status:service_status",
    },
    "fleetbill_sims.rules": {
        "own_pools": "fleetbill_sims.domain.own_pools:own_pools",
    },
    "fleetbill_sims.life": {
        "Life": "fleetbill_sims.domain.history:SimHistory",
        "Stay": "fleetbill_sims.domain.history:StateInterval",
    },
}

# By present module and class, renamed methods and attributes.
ATTRIBUTES: Final[dict[str, dict[str, dict[str, str]]]] = {
    "fleetbill_metering.account_config": {
        "AccountConfig": {
            "edition": "catalog_version",
            "find_edition": "find_catalog_version",
        },
    },
    "fleetbill_metering.meter": {
        "Meter": {
            "basis": "fingerprint",
        },
    },
    "fleetbill_invoicing.domain.books": {
        "Books": {
            "terms": "config",
        },
    },
    "fleetbill_runtime.meters.rounds": {
        "Round": {
            "terms": "configs",
        },
    },
    "fleetbill_runtime.replica": {
        "Replica": {
            "replica": "id",
            "work_bell": "work_wakeup",
            "outbox_bell": "outbox_wakeup",
            "close_bell": "close_wakeup",
            "notice_bell": "notice_wakeup",
        },
        "Wakeup": {
            "ring": "wake",
        },
    },
    "fleetbill_runtime.views.answering": {
        "Reading": {
            "node": "replica",
            "terms": "config",
        },
    },
    "fleetbill_runtime.views.shares": {
        "Comparison": {
            "same_terms": "same_config",
        },
        "Standpoint": {
            "terms": "config",
        },
    },
    "fleetbill_portal.visits": {
        "Visit": {
            "node": "replica",
        },
    },
    "fleetbill_sims.domain.history": {
        "SimHistory": {
            "stays": "intervals",
        },
    },
}
