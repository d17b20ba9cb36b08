{{ config(materialized='incremental', unique_key='id', incremental_strategy='delete+insert') }}
select id, total, ver from {{ ref('paid') }}
{% if is_incremental() %} where ver > (select max(ver) from {{ this }}) {% endif %}
