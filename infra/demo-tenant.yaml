# The demo tenant. `pbx dev` makes up the passwords at its first start, and keeps the result in its data folder.
tenant: demo
domain: 127.0.0.1
extensions:
  - { number: "201", name: Reception, password: GENERATED }
  - { number: "202", name: Sales, password: GENERATED }
  - { number: "203", name: Workshop, password: GENERATED }
  - { number: "600", name: Echo test, echo: true }
links:
  - name: plant
    protocol: qsig
    transport: ecma-336
    peer: 127.0.0.1
    numbers: ["3xx"]
