-- The three experts with the most weight in each zone's newest forecast.
SELECT zone, expert, weight, competence
FROM (
    SELECT zone, expert, avg(weight) AS weight, avg(competence) AS competence,
           row_number() OVER (PARTITION BY zone ORDER BY avg(weight) DESC NULLS LAST) AS place
    FROM forecast.experts
    GROUP BY zone, expert
) ranked
WHERE place <= 3
ORDER BY zone, place;
