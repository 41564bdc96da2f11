"""From trips to a plan: zones, forecast, occupation times, the LP, attenuation, calibration."""
