-- The 20 steps whose mean has moved most since the issue an hour before, measured against their 90% interval.
SELECT new.zone, new.target_at, old.mean AS was, new.mean AS is_now, new.mean - old.mean AS change
FROM forecast.latest new
JOIN forecast.history old
  ON old.zone = new.zone AND old.issued_at = new.issued_at - interval '1 hour' AND old.lead_hours = new.lead_hours + 1
 AND old.target_at = new.target_at
ORDER BY abs(new.mean - old.mean) / nullif(new.q95 - new.q05, 0) DESC NULLS LAST
LIMIT 20;
