sources:
  - name: raw
    tables:
      - name: orders
models:
  - name: revenue
    description: What each customer has paid
    columns:
      - name: name
        description: The customer
        data_tests: [unique, not_null]
  - name: paid
    columns:
      - name: customer
        data_tests:
          - relationships:
              arguments: {to: ref('customers'), field: id}
