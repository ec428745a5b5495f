# examples/shop, as the SDK reads it. The objects named "theirs" were there before.
Certificates:
  theirs: {}
  shop:
    IsAliCloudCertificate: 0
    Tags: {Tag: [{TagKey: slbsync-owner, TagValue: shop-prod}, {TagKey: slbsync-name, TagValue: shop}, {TagKey: slbsync-digest}, {TagKey: slbsync-issued}]}
CACertificates: {}
ACLs: {}
TLSPolicies: {theirs: {}}
LoadBalancers:
  shop:
    LoadBalancerStatus: active
    AddressType: internet
    AddressIPVersion: ipv4
    InstanceChargeType: PayByCLCU
    InternetChargeType: paybytraffic
    DeleteProtection: "off"
    Tags: {Tag: [{TagKey: slbsync-owner, TagValue: shop-prod}, {TagKey: slbsync-name, TagValue: shop}, {TagKey: env, TagValue: prod}]}
    Groups:
      web: {BackendServers: {BackendServer: [{ServerId: i-web1, Port: 8080, Weight: 100, Type: ecs}, {ServerId: i-web2, Port: 8080, Weight: 100, Type: ecs}]}}
      api: {BackendServers: {BackendServer: [{ServerId: i-api1, Port: 9000, Weight: 100, Type: ecs}, {ServerId: i-api2, Port: 9000, Weight: 100, Type: ecs}]}}
    Pairs: {}
    Whitelists: {}
    Listeners:
      "http:80": {Status: running, ListenerForward: "on", ForwardPort: 443}
      "https:443":
        Status: running
        Bandwidth: -1
        ServerCertificateId: <shop>
        CACertificateId: ""
        TLSCipherPolicy: tls_cipher_policy_1_2
        EnableHttp2: "on"
        VServerGroupId: <web>
        Scheduler: wrr
        AclStatus: "off"
        StickySession: "off"
        Gzip: "on"
        IdleTimeout: 15
        RequestTimeout: 60
        XForwardedFor_proto: "off"
        HealthCheck: "on"
        HealthCheckURI: /healthz
        HealthCheckMethod: head
        HealthCheckHttpCode: http_2xx
        HealthCheckInterval: 2
        HealthCheckTimeout: 5
        HealthyThreshold: 3
        UnhealthyThreshold: 3
    Rules:
      "https:443/api": {Url: /api, Domain: "", VServerGroupId: <api>, ListenerSync: "on"}
