package sim

import (
	"crypto/rand"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"
)

func TestSignatureV1Vectors(t *testing.T) {
	const common = "AccessKeyId=testid&SignatureMethod=HMAC-SHA1&SignatureVersion=1.0&"
	const attribute = "Action=DescribeLoadBalancerAttribute&Format=JSON&LoadBalancerId=lb-bp1of5kr4md52rbv9q7jd&RegionId=cn-hangzhou" +
		"&SignatureNonce=527030809&Timestamp=2017-08-22T10:06:13Z&Version=2014-05-15"
	for _, v := range []struct{ method, query, want string }{
		{"GET", "Action=DescribeRegions&Format=XML&SignatureNonce=3ee8c1b8-83d3-44af-a94f-4e0ad82fd6cf&TimeStamp=2016-02-23T12:46:24Z&Version=2014-05-26", "CT9X0VtwR86fNWSnsc6v8YGOjuE="},
		{"GET", attribute, "gXVOzkP+OBER4pHGKpCkBxg8gIk="},
		{"POST", attribute, "tIxhttSYDVNMOpnBYx5bgZdqIy4="},
		{"POST", attribute + "&Description=a b*c~d%2Bé/&healthCheckInterval=2&CACertificateId=", "Pb613PG7Z1CWaGf0tzQ/zPjtnfY="},
	} {
		if got := signV1("testsecret", stringToSignV1(v.method, must(url.ParseQuery(common+v.query)))); got != v.want {
			t.Errorf("%s %s: got %s, want %s", v.method, v.query, got, v.want)
		}
	}
}

var acs3Headers = strings.Fields("host x-acs-action x-acs-content-sha256 x-acs-date x-acs-signature-nonce x-acs-version")

func unsignedACS3(target, action, version, date, nonce, body string) *http.Request {
	r := must(http.NewRequest(http.MethodPost, target, strings.NewReader(body)))
	for i, value := range []string{action, sha256Hex([]byte(body)), date, nonce, version} {
		r.Header.Set(acs3Headers[i+1], value)
	}
	r.Header.Set("Accept", "application/json")
	return r
}

func signatureOf(r *http.Request, secret string, signed []string) string {
	req := request{method: r.Method, host: r.Host, header: r.Header, query: r.URL.Query()}
	if r.ContentLength > 0 {
		req.body = must(io.ReadAll(must(r.GetBody())))
	}
	return signACS3(secret, req.canonicalACS3(signed))
}

func requestACS3(secret, form string) *http.Request {
	r := unsignedACS3("https://slb.aliyuncs.com/?RegionId=cn-hangzhou", "DescribeZones", apiVersion, timestamp(time.Now()), rand.Text(), form)
	signed := acs3Headers
	if form != "" {
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		signed = append([]string{"content-type"}, signed...)
	}
	r.Header.Set("Authorization", acs3Algorithm+" Credential="+AccessKeyID+",SignedHeaders="+strings.Join(signed, ";")+",Signature="+signatureOf(r, secret, signed))
	return r
}

func TestSignatureACS3Vectors(t *testing.T) {
	const target = "https://ecs.cn-shanghai.aliyuncs.com/?ImageId=win2019_1809_x64_dtc_zh-cn_40G_alibase_20230811.vhd&RegionId=cn-shanghai"
	for _, v := range []struct{ date, nonce, want string }{
		{"2023-10-26T10:22:32Z", "3156853299f313e23d1673dc12e1703d", "06563a9e1b43f5dfe96b81484da74bceab24a1d853912eee15083a6f0f3283c0"},
		{"2023-10-26T09:01:01Z", "d410180a5abf7fe235dd9b74aca91fc0", "e521358f7776c97df52e6b2891a8bc73026794a071b50c3323388c4e0df64804"},
	} {
		r := unsignedACS3(target, "RunInstances", "2014-05-26", v.date, v.nonce, "")
		if got := signatureOf(r, "YourAccessKeySecret", acs3Headers); got != v.want {
			t.Errorf("at %s: got %s, want %s", v.date, got, v.want)
		}
	}
}

func TestACS3Requests(t *testing.T) {
	a := newAccount(t, Options{})
	good := requestACS3(AccessKeySecret, "")
	a.expect(a.send(good), "Zones.Zone.0.ZoneId", "cn-hangzhou-a")
	a.expect(a.send(good), "Code", "SignatureNonceUsed")
	a.expect(a.send(requestACS3("wrong", "")), "Code", "SignatureDoesNotMatch")

	edited := requestACS3(AccessKeySecret, "")
	edited.URL.RawQuery = "RegionId=cn-beijing"
	a.expect(a.send(edited), "Code", "SignatureDoesNotMatch")

	unsigned := requestACS3(AccessKeySecret, "")
	unsigned.Header.Set("x-acs-security-token", "late")
	a.expect(a.send(unsigned), "Code", "IncompleteSignature")

	a.expect(a.send(requestACS3(AccessKeySecret, "AcceptLanguage=ja")), "Code", "InvalidParameter")
	kind := newAccount(t, Options{Lenient: Lenient{ACS3Form: true}})
	kind.expect(kind.send(requestACS3(AccessKeySecret, "AcceptLanguage=ja")), "Code", nil)
}

func TestGatewayRefusals(t *testing.T) {
	a := newAccount(t, Options{})
	a.ok("DescribeZones", "SignatureNonce=once", "ResourceOwnerAccount=someone", "OwnerAccount=someone")
	for word, code := range map[string]string{
		"SignatureNonce=once": "SignatureNonceUsed",
		"SignatureNonce":      "MissingSignatureNonce",
		"Timestamp=" + timestamp(time.Now().Add(-16*time.Minute)): "InvalidTimeStamp.Expired",
		"Timestamp=" + timestamp(time.Now().Add(16*time.Minute)):  "InvalidTimeStamp.Expired",
		"Timestamp=2026-03-01T08:00:00+08:00":                     "InvalidTimeStamp.Format",
		"AccessKeyId=other":                                       "InvalidAccessKeyId.NotFound",
		"SignatureMethod=HMAC-SHA256":                             "IncompleteSignature",
		"Version=2014-05-26":                                      "InvalidVersion",
		"Action=DescribeZone":                                     "InvalidApi.NotFound",
		"RegionId=cn-nowhere":                                     "InvalidRegionId.NotFound",
		"RegionId":                                                "MissingRegionId",
	} {
		a.fails(code, "DescribeZones", word)
	}
	a.expect(a.send(requestV1(http.MethodGet, "wrong", "DescribeZones")), "Code", "SignatureDoesNotMatch")
	if got := a.try("DescribeZones", "AcceptLanguage="+strings.Repeat("x", maxQuerySize)); got.status != http.StatusRequestURITooLong {
		t.Error(got.text)
	}

	elsewhere := requestV1(http.MethodGet, AccessKeySecret, "DescribeZones")
	elsewhere.Host = "slb.eu-central-1.aliyuncs.com"
	a.expect(a.send(elsewhere), "Code", "OperationFailed.Endpoint")
}

func TestTemporaryKeys(t *testing.T) {
	a := newAccount(t, Options{})
	a.AddKey("STS.1", AccessKeySecret, "token")
	a.ok("DescribeZones", "AccessKeyId=STS.1", "SecurityToken=token")
	a.fails("MissingSecurityToken", "DescribeZones", "AccessKeyId=STS.1")
	a.fails("InvalidSecurityToken.MismatchWithAccessKey", "DescribeZones", "AccessKeyId=STS.1", "SecurityToken=other")
	a.ExpireKey("STS.1")
	a.fails("InvalidSecurityToken.Expired", "DescribeZones", "AccessKeyId=STS.1", "SecurityToken=token")
	a.ExpireKey(AccessKeyID)
	a.fails("InvalidAccessKeyId.Inactive", "DescribeZones")
}

func TestFormsOfRequestAndReply(t *testing.T) {
	a := newAccount(t, Options{})
	const awkward = `a b*c~d+é/="[中]<&>`
	signed := requestV1(http.MethodPost, AccessKeySecret, "CreateAccessControlList", "AclName=office", "Tag.1.Key=note", "Tag.1.Value="+awkward)
	form := must(http.NewRequest(http.MethodPost, "https://slb.aliyuncs.com/", strings.NewReader(signed.URL.RawQuery)))
	form.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	a.expect(a.send(form), "Code", nil)
	a.expect(a.send(requestV1(http.MethodGet, AccessKeySecret, "DescribeAccessControlLists")), "Acls.Acl.0.Tags.Tag.0.TagValue", awkward)

	for want, got := range map[string]answer{
		"<DescribeAccessControlListsResponse><Acls><Acl><AclId>": a.ok("DescribeAccessControlLists", "Format"),
		"[中]&lt;&amp;&gt;</TagValue>":                            a.ok("DescribeAccessControlLists", "Format=XML"),
		"<Error><Code>MissingAclId</Code>":                       a.try("DeleteAccessControlList", "Format=XML"),
	} {
		if !strings.Contains(got.text, want) {
			t.Errorf("no %s in %s", want, got.text)
		}
	}
}

func TestNoncesTakeBoundedMemory(t *testing.T) {
	g := newGateway(Faults{})
	nonces := numbered("nonce-%d", 3*maxNonces)
	for _, nonce := range nonces {
		g.useNonce(nonce)
	}
	if kept := len(g.nonces) + len(g.oldNonces); kept > 2*maxNonces {
		t.Errorf("%d nonces are kept", kept)
	}
	if g.useNonce(nonces[len(nonces)-maxNonces]) {
		t.Error("a recent nonce was forgotten")
	}
}
