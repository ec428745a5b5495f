# An API for partners. A client must come from a listed network, and must show
# a certificate from the partners' CA.
version: 1
owner: partner-api
region: cn-shanghai

# Self-signed demos, and the server's key is public. Put your own here before real traffic.
certificates:
  - name: api
    certFile: certs/demo.pem
    keyFile: certs/demo.key

caCertificates:
  - name: partners
    certFile: certs/demo-ca.pem

acls:
  - name: partners
    entries:
      - {cidr: 203.0.113.0/24, comment: office}
      # Move the warehouse with: --var WAREHOUSE=192.0.2.0/28
      # The new entry goes in first. The plan marks the old one's removal as disruptive.
      - {cidr: "${WAREHOUSE:-198.51.100.7}", comment: warehouse}

loadBalancers:
  - name: partner-api

    serverGroups:
      - name: api
        port: 8080
        servers: [i-api1, i-api2]

    listeners:
      # Dropping caCertificate or acl would open the API up, so either needs --allow-disruption.
      - protocol: https
        port: 443
        certificate: api
        caCertificate: partners
        acl: {allow: [partners]}
        tlsPolicy: tls_cipher_policy_1_2_strict_with_1_3
        serverGroup: api
        healthCheck: {path: /healthz}

    tests:
      - {url: "https://api.shop.example/", from: 203.0.113.9, serverGroup: api}
      - {url: "https://api.shop.example/", from: 192.0.2.200, outcome: denied}
