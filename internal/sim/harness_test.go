package sim

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

const testRegion = "cn-hangzhou"

var epoch = time.Date(2026, 3, 1, 8, 0, 0, 0, time.UTC)

// account is a simulator whose clock stands still, and a signing client for it.
type account struct {
	*Server
	t testing.TB
}

func newAccount(t testing.TB, opts Options) *account {
	t.Helper()
	if opts.Now == nil {
		opts.Now = func() time.Time { return epoch }
	}
	s, err := New(opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return &account{s, t}
}

// paramsOf reads "Name=value" words. A bare "Name" is left out of what came before.
func paramsOf(words ...string) url.Values {
	params := url.Values{"RegionId": {testRegion}}
	for _, word := range words {
		if name, value, ok := strings.Cut(word, "="); ok {
			params.Set(name, value)
		} else {
			params.Del(name)
		}
	}
	return params
}

// requestV1 signs with signature 1.0. The words may override the common parameters.
func requestV1(method, secret, action string, words ...string) *http.Request {
	params := paramsOf(append([]string{
		"Action=" + action, "Version=" + apiVersion, "Format=JSON", "AccessKeyId=" + AccessKeyID, "SignatureMethod=HMAC-SHA1",
		"SignatureVersion=1.0", "SignatureNonce=" + rand.Text(), "Timestamp=" + timestamp(time.Now()),
	}, words...)...)
	params.Set("Signature", signV1(secret, stringToSignV1(method, params)))
	r, _ := http.NewRequest(method, "https://slb.aliyuncs.com/?"+params.Encode(), nil)
	return r
}

// answer is a reply, with its JSON decoded.
type answer struct {
	status int
	header http.Header
	text   string
	json   any
}

// at follows a path such as "Rules.Rule.0.RuleId"; "#" counts an array. It gives nil for what is absent.
func (a answer) at(path string) any {
	value := a.json
	for step := range strings.SplitSeq(path, ".") {
		list, _ := value.([]any)
		if step == "#" {
			return len(list)
		}
		if i, err := strconv.Atoi(step); err == nil && i < len(list) {
			value = list[i]
		} else {
			object, _ := value.(map[string]any)
			value = object[step]
		}
	}
	return value
}

func (a answer) str(path string) string {
	s, _ := a.at(path).(string)
	return s
}

func (a *account) send(r *http.Request) answer {
	a.t.Helper()
	resp, err := a.Transport().RoundTrip(r)
	if err != nil {
		a.t.Fatal(err)
	}
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body)
	ans := answer{status: resp.StatusCode, header: resp.Header, text: string(body)}
	_ = json.Unmarshal(body, &ans.json) // some replies are not JSON
	return ans
}

func (a *account) try(action string, words ...string) answer {
	a.t.Helper()
	return a.send(requestV1(http.MethodPost, AccessKeySecret, action, words...))
}

func (a *account) ok(action string, words ...string) answer {
	a.t.Helper()
	ans := a.try(action, words...)
	if ans.status != http.StatusOK {
		a.t.Fatalf("%s %v: %s", action, words, ans.text)
	}
	return ans
}

func (a *account) fails(code, action string, words ...string) answer {
	a.t.Helper()
	ans := a.try(action, words...)
	if ans.str("Code") != code {
		a.t.Errorf("%s %.200q: want %s, got %s", action, words, code, ans.text)
	}
	return ans
}

// do is Server.Do.
func (a *account) do(action string, words ...string) answer {
	a.t.Helper()
	params := map[string]string{}
	for name, values := range paramsOf(words...) {
		params[name] = values[0]
	}
	raw, err := a.Do(testRegion, action, params)
	ans := answer{text: string(raw)}
	if err != nil || json.Unmarshal(raw, &ans.json) != nil {
		a.t.Fatalf("%s %.200q: %v", action, words, err)
	}
	return ans
}

// expect takes paths and the values wanted there in turn. Values are compared as JSON, so types count.
func (a *account) expect(ans answer, pairs ...any) {
	a.t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		got, _ := json.Marshal(ans.at(pairs[i].(string)))
		want, _ := json.Marshal(pairs[i+1])
		if string(got) != string(want) {
			a.t.Errorf("%s = %s, want %s, in %s", pairs[i], got, want, ans.text)
		}
	}
}

// The makers return the new object as a parameter, such as "LoadBalancerId=lb-1".

func (a *account) made(field string, ans answer) string { return field + "=" + ans.str(field) }

func idOf(param string) string {
	_, id, _ := strings.Cut(param, "=")
	return id
}

func (a *account) balancer(words ...string) string {
	a.t.Helper()
	return a.made("LoadBalancerId", a.do("CreateLoadBalancer", append([]string{"InstanceChargeType=PayByCLCU", "LoadBalancerName=shop"}, words...)...))
}

// servers is a list of ECS servers on port 8080. An ID may be followed by "/weight".
func servers(ids ...string) string {
	var entries []string
	for _, id := range ids {
		id, weight, weighted := strings.Cut(id, "/")
		if weighted {
			weight = `,"Weight":"` + weight + `"`
		}
		entries = append(entries, `{"ServerId":"`+id+`","Port":"8080"`+weight+`}`)
	}
	return "BackendServers=[" + strings.Join(entries, ",") + "]"
}

func numbered(format string, n int) []string {
	list := make([]string, n)
	for i := range list {
		list[i] = fmt.Sprintf(format, i+1)
	}
	return list
}

func (a *account) group(lb, name string, ids ...string) string {
	a.t.Helper()
	return a.made("VServerGroupId", a.do("CreateVServerGroup", lb, "VServerGroupName="+name, servers(ids...)))
}

// listener creates a running listener, and returns its port.
func (a *account) listener(lb, protocol string, port int, words ...string) string {
	a.t.Helper()
	at := fmt.Sprint("ListenerPort=", port)
	base := []string{lb, at, "Bandwidth=-1"}
	if strings.HasPrefix(protocol, "HTTP") {
		base = append(base, "HealthCheck=on")
	}
	a.do("CreateLoadBalancer"+protocol+"Listener", append(base, words...)...)
	a.do("StartLoadBalancerListener", lb, at, "ListenerProtocol="+strings.ToLower(protocol))
	return at
}

func ruleList(name, domain, group string) string {
	return fmt.Sprintf(`RuleList=[{"RuleName":%q,"Domain":%q,"VServerGroupId":%q}]`, name, domain, idOf(group))
}

func (a *account) rule(lb, port, name, domain, group string) string {
	a.t.Helper()
	return "RuleId=" + a.do("CreateRules", lb, port, ruleList(name, domain, group)).str("Rules.Rule.0.RuleId")
}

func entryList(cidrs ...string) string {
	return `AclEntrys=[{"entry":"` + strings.Join(cidrs, `"},{"entry":"`) + `"}]`
}

func (a *account) acl(name string, cidrs ...string) string {
	a.t.Helper()
	id := a.made("AclId", a.do("CreateAccessControlList", "AclName="+name))
	if len(cidrs) > 0 {
		a.do("AddAccessControlListEntry", id, entryList(cidrs...))
	}
	return id
}

func (a *account) certificate() string {
	a.t.Helper()
	p := shopPair()
	return a.made("ServerCertificateId", a.do("UploadServerCertificate", "ServerCertificateName=shop", "ServerCertificate="+p.cert, "PrivateKey="+p.pkcs1))
}

type keyPair struct{ cert, pkcs1, pkcs8 string }

var shopPair = sync.OnceValue(newKeyPair)

func newKeyPair() keyPair {
	key := must(rsa.GenerateKey(rand.Reader, 1024))
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: "shop.example"}, DNSNames: []string{"shop.example", "*.shop.example"},
		NotBefore: epoch, NotAfter: epoch.AddDate(1, 0, 0),
	}
	encode := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	return keyPair{
		cert:  encode("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))),
		pkcs1: encode("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(key)),
		pkcs8: encode("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))),
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// fill makes one of everything, and returns the load balancer.
func (a *account) fill() string {
	a.t.Helper()
	lb := a.balancer("Tag.1.Key=owner", "Tag.1.Value=shop", "ClientToken=first", "ModificationProtectionStatus=ConsoleProtection", "ModificationProtectionReason=managed")
	cert, web, api := a.certificate(), a.group(lb, "web", "i-a", "i-b/50"), a.group(lb, "api", "i-c")
	ca := a.made("CACertificateId", a.do("UploadCACertificate", "CACertificateName=partners", "CACertificate="+shopPair().cert))
	a.do("UploadServerCertificate", "AliCloudCertificateId=775", "AliCloudCertificateName=bought")
	policy := a.do("CreateTLSCipherPolicy", "Name=modern", "TLSVersions.1=TLSv1.3", "Ciphers.1=TLS_AES_128_GCM_SHA256").str("TLSCipherPolicyId")
	pair := a.made("MasterSlaveServerGroupId", a.do("CreateMasterSlaveServerGroup", lb, "MasterSlaveServerGroupName=db",
		`MasterSlaveBackendServers=[{"ServerId":"i-d","Port":"5432"},{"ServerId":"i-e","Port":"5432","ServerType":"Slave"}]`))
	a.do("AddBackendServers", lb, `BackendServers=[{"ServerId":"eni-f","Type":"eni","ServerIp":"10.0.0.7","Description":"dns"}]`)
	https := a.listener(lb, "HTTPS", 443, cert, ca, web, "TLSCipherPolicy="+policy, "Tag.1.Key=team")
	a.listener(lb, "HTTP", 80, "ListenerForward=on", "ForwardPort=443", "HealthCheck=off")
	a.listener(lb, "TCP", 5432, pair, a.acl("office", "203.0.113.0/24"), "AclStatus=on", "AclType=white")
	udp := a.listener(lb, "UDP", 53, "BackendServerPort=53")
	a.do("AddListenerWhiteListItem", lb, udp, "SourceItems=198.51.100.7")
	a.do("SetListenerAccessControlStatus", lb, udp, "AccessControlStatus=open_white_list")
	a.do("SetRule", a.rule(lb, https, "api", "api.shop.example", api), "ListenerSync=off", "Scheduler=rr", "StickySession=off", "HealthCheck=off")
	a.do("CreateDomainExtension", lb, https, "Domain=www.shop.example", cert)
	a.do("SetAccessLogsDownloadAttribute", `LogsDownloadAttributes=[{"LogProject":"edge","LogStore":"clb","LoadBalancerId":"`+idOf(lb)+`"}]`)
	a.do("EnableHighDefinationMonitor", "LogProject=edge", "LogStore=seconds")
	old := a.balancer("LoadBalancerName=old", "InstanceChargeType=PayBySpec")
	a.do("ModifyLoadBalancerInternetSpec", old, "InternetChargeType=paybybandwidth", "Bandwidth=10")
	a.balancer("LoadBalancerName=inner", "VSwitchId=vsw-1")
	return lb
}
