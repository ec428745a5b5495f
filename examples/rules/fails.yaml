# This file is valid, but breaks both rules in policy/rules.rego.
version: 1
owner: careless
region: cn-hangzhou

certificates:
  - {name: site, certFile: ../shop/certs/demo.pem, keyFile: ../shop/certs/demo.key}

loadBalancers:
  - name: shop
    servers: [i-web1, i-web2]
    listeners:
      # Without tlsPolicy, the service's default accepts TLS 1.0.
      - {protocol: https, port: 443, backendPort: 8080, certificate: site}
      # Without addressType, the address is public.
      - {protocol: tcp, port: 22, backendPort: 22}
