package signer_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/pkg/signer"
)

func TestV1Vectors(t *testing.T) {
	const (
		common = "AccessKeyId=testid&SignatureMethod=HMAC-SHA1&SignatureVersion=1.0&"
		ecs    = "Format=XML&SignatureNonce=3ee8c1b8-83d3-44af-a94f-4e0ad82fd6cf&Version=2014-05-26"
		slb    = "Action=DescribeLoadBalancerAttribute&Format=JSON&LoadBalancerId=lb-bp1of5kr4md52rbv9q7jd&RegionId=cn-hangzhou" +
			"&SignatureNonce=527030809&Timestamp=2017-08-22T10:06:13Z&Version=2014-05-15"
	)
	for _, tc := range []struct{ method, query, want string }{
		{"GET", ecs + "&Action=DescribeRegions&TimeStamp=2016-02-23T12:46:24Z", "CT9X0VtwR86fNWSnsc6v8YGOjuE="},
		{"GET", ecs + "&Action=DescribeLoadBalancers&TimeStamp=2016-02-23T12:46:24Z", "SvrQsXaTuMeVmeu2nNEV6g9xye4="},
		{"GET", ecs + "&Action=DescribeRegions&Timestamp=2016-02-23T12:46:24Z", "OLeaidS1JvxuMvnyHOwuJ+uX5qY="},
		{"GET", slb, "gXVOzkP+OBER4pHGKpCkBxg8gIk="},
		{"GET", slb + "&Signature=old", "gXVOzkP+OBER4pHGKpCkBxg8gIk="},
		{"POST", slb, "tIxhttSYDVNMOpnBYx5bgZdqIy4="},
		{"POST", slb + "&healthCheckInterval=2&CACertificateId=&Description=" + url.QueryEscape("a b*c~d+é/"), "Pb613PG7Z1CWaGf0tzQ/zPjtnfY="},
	} {
		params, err := url.ParseQuery(common + tc.query)
		if err != nil {
			t.Fatal(err)
		}
		before := len(params)
		if got := signer.V1(tc.method, params, "testsecret"); got != tc.want || len(params) != before {
			t.Errorf("%s %s: got %s and %d parameters, want %s and %d", tc.method, tc.query, got, len(params), tc.want, before)
		}
	}
}

func runInstances(date, nonce string) *http.Request {
	req, _ := http.NewRequest(http.MethodPost,
		"https://ecs.cn-shanghai.aliyuncs.com?RegionId=cn-shanghai&ImageId=win2019_1809_x64_dtc_zh-cn_40G_alibase_20230811.vhd", nil)
	req.Header.Set("x-acs-action", "RunInstances")
	req.Header.Set("x-acs-version", " 2014-05-26 ")
	req.Header.Set("x-acs-date", date)
	req.Header.Set("x-acs-signature-nonce", nonce)
	req.Header.Set("Accept", "application/json")
	return req
}

func TestACS3Vectors(t *testing.T) {
	for _, tc := range []struct{ date, nonce, want string }{
		{"2023-10-26T10:22:32Z", "3156853299f313e23d1673dc12e1703d", "06563a9e1b43f5dfe96b81484da74bceab24a1d853912eee15083a6f0f3283c0"},
		{"2023-10-26T09:01:01Z", "d410180a5abf7fe235dd9b74aca91fc0", "e521358f7776c97df52e6b2891a8bc73026794a071b50c3323388c4e0df64804"},
	} {
		req := runInstances(tc.date, tc.nonce)
		got := signer.ACS3(req, nil, "id", "YourAccessKeySecret")
		header := "ACS3-HMAC-SHA256 Credential=id,SignedHeaders=host;x-acs-action;x-acs-content-sha256;x-acs-date;" +
			"x-acs-signature-nonce;x-acs-version,Signature=" + tc.want
		if got != tc.want || req.Header.Get("Authorization") != header {
			t.Errorf("got %s in %s, want %s", got, req.Header.Get("Authorization"), header)
		}
	}
}

func TestACS3SignsBodyContentTypeAndToken(t *testing.T) {
	req := runInstances("2023-10-26T10:22:32Z", "1")
	req.Header.Set("Content-Type", "text/plain")
	req.Header.Set("x-acs-security-token", "token")
	if signer.ACS3(req, nil, "id", "secret") == signer.ACS3(req, []byte("abc"), "id", "secret") {
		t.Error("the body is not signed")
	}
	if got := req.Header.Get("x-acs-content-sha256"); !strings.HasPrefix(got, "ba7816bf8f01cfea") {
		t.Errorf("body hash %s", got)
	}
	if got := req.Header.Get("Authorization"); !strings.Contains(got, "=content-type;host;") || !strings.Contains(got, ";x-acs-security-token;") {
		t.Errorf("Authorization: %s", got)
	}
}

func ExampleEncode() {
	fmt.Println(signer.Encode(url.Values{"Tag.2.Key": {"a b*~+"}, "Tag.10.Key": {""}, "health": {"中"}}))
	// Output: Tag.10.Key=&Tag.2.Key=a%20b%2A~%2B&health=%E4%B8%AD
}

func ExampleV1() {
	params := url.Values{
		"Action": {"DescribeLoadBalancerAttribute"}, "Version": {"2014-05-15"}, "Format": {"JSON"},
		"RegionId": {"cn-hangzhou"}, "LoadBalancerId": {"lb-bp1of5kr4md52rbv9q7jd"},
		"AccessKeyId": {"testid"}, "SignatureMethod": {"HMAC-SHA1"}, "SignatureVersion": {"1.0"},
		"SignatureNonce": {"527030809"}, "Timestamp": {"2017-08-22T10:06:13Z"},
	}
	params.Set("Signature", signer.V1(http.MethodGet, params, "testsecret"))
	fmt.Println(params.Get("Signature"))
	// Output: gXVOzkP+OBER4pHGKpCkBxg8gIk=
}

func ExampleACS3() {
	req, _ := http.NewRequest(http.MethodPost, "https://slb.aliyuncs.com/?RegionId=cn-hangzhou", nil)
	req.Header.Set("x-acs-action", "DescribeZones")
	req.Header.Set("x-acs-version", "2014-05-15")
	req.Header.Set("x-acs-date", "2026-01-02T03:04:05Z") // time.Now().UTC().Format(signer.TimeFormat)
	req.Header.Set("x-acs-signature-nonce", "a new random string")
	signer.ACS3(req, nil, "testid", "testsecret")
	fmt.Println(strings.Split(req.Header.Get("Authorization"), ",")[0])
	// Output: ACS3-HMAC-SHA256 Credential=testid
}
