"""Speed and quality, measured side by side with baselines in one run."""
