"""Every figure that `msmp analyse` and `msmp forecast` write, against populations whose truth is known exactly."""
