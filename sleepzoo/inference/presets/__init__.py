"""Pretrained models by name, embedded or downloaded."""
