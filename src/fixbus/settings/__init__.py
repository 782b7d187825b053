"""The sections of the configuration. `fixbus.config` puts them together."""
