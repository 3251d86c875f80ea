"""What people read: status, scores, one zone's forecast, the report and exports."""
