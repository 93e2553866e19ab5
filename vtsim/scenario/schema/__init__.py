"""The scenario's keys. Each block checks itself and builds its part of the model."""
