# This file keeps the rules in policy/rules.rego.
version: 1
owner: tidy
region: cn-hangzhou

certificates:
  - {name: site, certFile: ../shop/certs/demo.pem, keyFile: ../shop/certs/demo.key}

acls:
  - {name: office, entries: [203.0.113.0/24]}

loadBalancers:
  - name: shop
    servers: [i-web1, i-web2]
    listeners:
      - {protocol: http, port: 80, redirectTo: 443}
      - {protocol: https, port: 443, backendPort: 8080, certificate: site, tlsPolicy: tls_cipher_policy_1_2}
      - {protocol: tcp, port: 22, backendPort: 22, acl: {allow: [office]}}

  - name: cache
    addressType: intranet
    servers: [i-cache1]
    listeners:
      - {protocol: tcp, port: 6379, backendPort: 6379}
