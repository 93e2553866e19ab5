"""From a plan to the arrays that the engine works on."""
