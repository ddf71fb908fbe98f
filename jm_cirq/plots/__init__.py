"""Pictures. They are drawn without pyplot, so they need no screen and keep no global state."""
