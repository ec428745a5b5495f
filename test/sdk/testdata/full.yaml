# test/scenario/full.yaml, as the SDK reads it. The objects named "theirs" were there before.
Certificates:
  theirs: {}
  www: {CommonName: shop.example}
  managed: {IsAliCloudCertificate: 1, AliCloudCertificateId: "7309876", AliCloudCertificateName: managed-2099}
  shop-2099:
    ResourceGroupId: rg-edge
    ExpireTime: "2099-03-01T00:00:00Z"
    Tags: {Tag: [{TagKey: slbsync-owner, TagValue: full}, {TagKey: slbsync-name, TagValue: shop}, {TagKey: slbsync-digest}, {TagKey: slbsync-issued, TagValue: "1999-01-01T00:00:00Z"}]}
CACertificates:
  partners: {ResourceGroupId: rg-edge, CommonName: shop.example}
ACLs:
  full/office:
    AddressIPVersion: ipv4
    ResourceGroupId: rg-edge
    Tags: {Tag: [{TagKey: slbsync-owner, TagValue: full}, {TagKey: slbsync-name, TagValue: office}]}
    AclEntrys: {AclEntry: [{AclEntryIP: 203.0.113.0/24, AclEntryComment: ""}, {AclEntryIP: 198.51.100.7/32, AclEntryComment: 上海 vpn}]}
  full/branch: {AclEntrys: {AclEntry: [{AclEntryIP: 192.0.2.0/25}]}}
  known-abusers: {AddressIPVersion: ipv6, AclEntrys: {AclEntry: [{AclEntryIP: "2001:db8::/32"}]}}
TLSPolicies:
  theirs: {TLSVersions: [TLSv1.2]}
  slbsync.full.modern: {TLSVersions: [TLSv1.2, TLSv1.3], Ciphers: [TLS_AES_128_GCM_SHA256, ECDHE-RSA-AES128-GCM-SHA256]}
AccessLogs: [{LoadBalancerId: <shop-front>, LogProject: edge-logs, LogStore: clb}]
LoadBalancers:
  shop-front:
    LoadBalancerStatus: active
    AddressType: internet
    MasterZoneId: cn-hangzhou-h
    SlaveZoneId: cn-hangzhou-i
    ResourceGroupId: rg-edge
    DeleteProtection: "on"
    ModificationProtectionStatus: ConsoleProtection
    ModificationProtectionReason: managed.by.slbsync
    InstanceChargeType: PayByCLCU
    Tags: {Tag: [{TagKey: slbsync-owner, TagValue: full}, {TagKey: slbsync-name, TagValue: shop}, {TagKey: env, TagValue: prod}, {TagKey: team, TagValue: 电商}]}
    BackendServers: {BackendServer: [{ServerId: i-any1, Weight: 70, Description: first}, {ServerId: i-any2, Weight: 0}]}
    Groups:
      web-pool:
        BackendServers:
          BackendServer:
            - {ServerId: i-web1, Type: ecs, Port: 8080, Weight: 50, Description: canary}
            - {ServerId: eni-web2, Type: eni, ServerIp: 10.0.0.7, Port: 8081, Weight: 100}
            - {ServerId: eci-web3, Type: eci, Port: 8080, Weight: 100}
      api: {BackendServers: {BackendServer: [{ServerId: i-api1, Port: 9000, Weight: 100}]}}
      scaled: {}
    Pairs:
      db: {MasterSlaveBackendServers: {MasterSlaveBackendServer: [{ServerId: i-db1, Port: 5432, ServerType: Master}, {ServerId: i-db2, Port: 5433, ServerType: Slave}]}}
    Whitelists: {"http:8080": 192.0.2.128/25}
    Listeners:
      "http:80": {Status: running, ListenerForward: "on", ForwardPort: 443}
      "https:443":
        Status: running
        Description: storefront
        VServerGroupId: <web-pool>
        Bandwidth: 200
        AclStatus: "on"
        AclType: white
        AclIds: {AclId: [<full/office>, <full/branch>]}
        ServerCertificateId: <shop-2099>
        CACertificateId: <partners>
        TLSCipherPolicy: <slbsync.full.modern>
        EnableHttp2: "off"
        IdleTimeout: 30
        RequestTimeout: 120
        Gzip: "off"
        XForwardedFor_SLBIP: "on"
        XForwardedFor_SLBID: "on"
        XForwardedFor_proto: "on"
        XForwardedFor_SLBPORT: "on"
        XForwardedFor_ClientSrcPort: "on"
        Scheduler: rr
        StickySession: "on"
        StickySessionType: insert
        CookieTimeout: 600
        HealthCheck: "on"
        HealthCheckConnectPort: 8090
        HealthCheckURI: /healthz
        HealthCheckDomain: check.shop.example
        HealthCheckHttpCode: http_3xx,http_2xx
        HealthCheckMethod: get
        HealthCheckInterval: 4
        HealthCheckTimeout: 7
        HealthyThreshold: 2
        UnhealthyThreshold: 5
        DomainExtensions: {DomainExtension: [{Domain: www.shop.example, ServerCertificateId: <www>}, {Domain: "*.shop.example", ServerCertificateId: <theirs>}]}
      "http:8080": {Status: running, BackendServerPort: 8000, VServerGroupId: "", StickySession: "on", StickySessionType: server, Cookie: JSESSIONID, HealthCheck: "off"}
      "https:8443": {Status: stopped, VServerGroupId: <api>, ServerCertificateId: <managed>, TLSCipherPolicy: <theirs>}
      "tcp:5432":
        Status: running
        MasterSlaveServerGroupId: <db>
        AclStatus: "on"
        AclType: black
        AclIds: {AclId: [<full/branch>]}
        PersistenceTimeout: 60
        EstablishedTimeout: 500
        ConnectionDrain: "on"
        ConnectionDrainTimeout: 45
        ProxyProtocolV2Enabled: true
        HealthCheck: "on"
        HealthCheckType: http
        HealthCheckConnectPort: 8008
        HealthCheckURI: /primary
        HealthCheckDomain: db.shop.example
        HealthCheckHttpCode: http_5xx,http_2xx
        HealthCheckInterval: 3
        HealthCheckConnectTimeout: 9
        HealthyThreshold: 5
        UnhealthyThreshold: 2
      "udp:53":
        Status: running
        BackendServerPort: 5353
        Scheduler: qch
        HealthCheck: "on"
        HealthCheckConnectPort: 5354
        HealthCheckReq: ping
        HealthCheckExp: pong
        HealthCheckInterval: 10
        HealthCheckConnectTimeout: 11
    Rules:
      "https:443/api": {Domain: "", Url: /api, VServerGroupId: <api>, ListenerSync: "on"}
      "https:443/cart":
        {Domain: cart.shop.example, Url: "", VServerGroupId: <web-pool>, ListenerSync: "off", Scheduler: rr,
         StickySession: "on", StickySessionType: insert, CookieTimeout: 90, HealthCheck: "off"}
      "https:443/admin":
        Domain: admin.shop.example
        Url: /admin
        VServerGroupId: <api>
        ListenerSync: "off"
        Scheduler: wrr
        StickySession: "on"
        StickySessionType: server
        Cookie: session
        HealthCheck: "on"
        HealthCheckConnectPort: 9090
        HealthCheckURI: /ready
        HealthCheckDomain: admin.shop.example
        HealthCheckHttpCode: http_4xx
        HealthCheckInterval: 6
        HealthCheckTimeout: 8
        HealthyThreshold: 4
        UnhealthyThreshold: 6
  internal: {LoadBalancerStatus: inactive, AddressType: intranet, VpcId: vpc-main, VSwitchId: vsw-main-h, Address: 10.0.1.10, Listeners: {}}
  six:
    AddressIPVersion: ipv6
    BackendServers: {BackendServer: [{ServerId: i-six1, Weight: 100}]}
    Listeners:
      "tcp:22": {Status: running, BackendServerPort: 22, Scheduler: sch, HealthCheck: "off", AclType: black, AclIds: {AclId: [<known-abusers>]}}
  by-bandwidth: {InstanceChargeType: PayBySpec, LoadBalancerSpec: slb.s2.small, InternetChargeType: paybybandwidth, Bandwidth: 20, PayType: PayOnDemand}
  subscribed: {InstanceChargeType: PayBySpec, LoadBalancerSpec: slb.s2.medium, PayType: PrePay}
