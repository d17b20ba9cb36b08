{{ config(materialized='table', order_by='name') }}
select c.name as name, sum(p.total) as total
from {{ ref('paid') }} as p join {{ ref('customers') }} as c on c.id = p.customer
group by name
