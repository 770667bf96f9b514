"""The networks: tokenizer, backbones, heads, trainer and rollout."""
