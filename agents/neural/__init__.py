"""Networks: training them with PPO or DQN, and playing them without torch."""
