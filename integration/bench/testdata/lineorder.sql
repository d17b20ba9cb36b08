-- The Star Schema Benchmark's fact table joined with its four dimensions, derived from TPC-H in DuckDB's SQL.
-- Money is in cents, and discount and tax in percent. Names, addresses and phone numbers, which no query reads, are left out.
WITH place AS (
	SELECT n_nationkey AS id, n_name AS nation, r_name AS region, rpad(n_name, 9, ' ') AS city_prefix
	FROM nation JOIN region ON r_regionkey = n_regionkey
)
SELECT
	l_orderkey AS lo_orderkey,
	l_linenumber::integer AS lo_linenumber,
	o_custkey::integer AS lo_custkey,
	l_partkey::integer AS lo_partkey,
	l_suppkey::integer AS lo_suppkey,
	o_orderdate AS lo_orderdate,
	o_orderpriority AS lo_orderpriority,
	o_shippriority AS lo_shippriority,
	l_quantity::integer AS lo_quantity,
	(l_extendedprice * 100)::integer AS lo_extendedprice,
	(o_totalprice * 100)::integer AS lo_ordtotalprice,
	(l_discount * 100)::integer AS lo_discount,
	(l_extendedprice * (1 - l_discount) * 100)::integer AS lo_revenue,
	(p_retailprice * 60)::integer AS lo_supplycost,
	(l_tax * 100)::integer AS lo_tax,
	l_commitdate AS lo_commitdate,
	l_shipmode AS lo_shipmode,
	year(o_orderdate)::integer AS d_year,
	strftime(o_orderdate, '%Y%m')::integer AS d_yearmonthnum,
	strftime(o_orderdate, '%b%Y') AS d_yearmonth,
	(dayofyear(o_orderdate) // 7 + 1)::integer AS d_weeknuminyear,
	buyer.city_prefix || hash(c_custkey) % 10 AS c_city,
	buyer.nation AS c_nation,
	buyer.region AS c_region,
	c_mktsegment,
	seller.city_prefix || hash(s_suppkey) % 10 AS s_city,
	seller.nation AS s_nation,
	seller.region AS s_region,
	'MFGR#' || right(part.p_mfgr, 1) AS p_mfgr,
	'MFGR#' || right(part.p_brand, 2) AS p_category,
	'MFGR#' || right(part.p_brand, 2) || (hash(p_partkey) % 40 + 1) AS p_brand,
	split_part(p_name, ' ', 1) AS p_color,
	p_type,
	p_size,
	p_container
FROM lineitem
JOIN orders ON o_orderkey = l_orderkey
JOIN part ON p_partkey = l_partkey
JOIN customer ON c_custkey = o_custkey
JOIN supplier ON s_suppkey = l_suppkey
JOIN place buyer ON buyer.id = c_nationkey
JOIN place seller ON seller.id = s_nationkey
