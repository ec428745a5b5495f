package planfile

import "testing"

func TestCorrectionsGoOneWay(t *testing.T) {
	type params = map[string]string
	for _, tc := range []struct {
		action       string
		saved, fresh params
	}{
		{"SetLoadBalancerHTTPSListenerAttribute", params{"TLSCipherPolicy": "tls_cipher_policy_1_0"}, params{}},
		{"SetRule", params{"HealthCheckDomain": "$_ip"}, params{}},
		{"UploadServerCertificate", params{}, params{"AliCloudCertificateName": "shop"}},
		{"UploadCACertificate", params{}, params{"Tag.4.Key": "slbsync-digest", "Tag.4.Value": "ab"}},
		{
			"CreateLoadBalancer",
			params{"InternetChargeType": "paybybandwidth", "InstanceChargeType": "PayByCLCU"},
			params{"InternetChargeType": "paybybandwidth", "InstanceChargeType": "PayBySpec"},
		},
	} {
		saved, fresh := step{Action: tc.action, Params: tc.saved}, step{Action: tc.action, Params: tc.fresh}
		if !sameCall(saved, fresh) || sameCall(fresh, saved) {
			t.Errorf("%s: %v should pass for %v, and not the reverse", tc.action, tc.fresh, tc.saved)
		}
	}
}
