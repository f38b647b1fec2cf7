"""The parts of the `auto` method; docs/auto.md explains how they fit together."""
