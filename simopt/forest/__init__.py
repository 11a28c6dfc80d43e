"""The forest plan: a master LP linked to each unit's network by prices."""
