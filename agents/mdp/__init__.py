"""VTW_MM: waiting as a Markov decision process, estimated from episodes and solved exactly."""
