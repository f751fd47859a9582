"""The meter of SIM states, terms and data pools."""
