-- sum
SELECT sum(l_quantity) FROM lineitem

-- mode-year
SELECT l_shipmode, extract(year FROM l_shipdate) AS ship_year, sum(l_extendedprice) AS price FROM lineitem
WHERE l_quantity < 25
GROUP BY l_shipmode, ship_year ORDER BY l_shipmode, ship_year

-- top-parts
SELECT l_partkey, count(*) AS items FROM lineitem
GROUP BY l_partkey ORDER BY items DESC, l_partkey LIMIT 10

-- like
SELECT count(*) FROM lineitem WHERE l_comment LIKE '%a%b%'
