"""The public operations: from what a user asks for, through an engine, to a verified answer."""
