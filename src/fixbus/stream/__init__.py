"""The service runtime: tasks, transactions, state and timers."""
