"""The live path: source, clock, engine, sinks, and the loop that drives and watches them."""
