-- Tomorrow's forecast for each zone, step by step, on the zone's own clock.
SELECT zone, target_at AT TIME ZONE timezone AS local_time, q05, q50, q95, unit
FROM forecast.latest JOIN forecast.zones USING (zone)
WHERE (target_at AT TIME ZONE timezone)::date = (issued_at AT TIME ZONE timezone)::date + 1
ORDER BY zone, target_at;
