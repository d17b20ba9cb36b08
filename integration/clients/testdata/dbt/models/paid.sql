{{ config(materialized='view') }}
select id, customer, total, ver from {{ source('raw', 'orders') }} final where total > 0
