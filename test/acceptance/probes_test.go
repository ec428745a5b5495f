package acceptance

// probe asks the service one question. docs/assumptions.md explains each by its name.
type probe struct {
	name string
	ask  func(*lab) string
	// unsafe is the answer, if any, under which slbsync would drop traffic, admit
	// the wrong clients, or never finish. It copes with every other.
	unsafe string
}

const accepted, refused = "accepted", "refused"

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

var probes = []probe{
	{name: "long-query", ask: longQuery},
	{name: "form-body", ask: formBody},
	{name: "old-signature", ask: oldSignature},
	{name: "unknown-parameter", ask: unknownParameter},
	{name: "parameter-case", ask: parameterCase},
	{name: "unfiltered-listeners", ask: unfilteredListeners},

	{name: "token-replay", ask: tokenReplay},
	{name: "token-after-delete", ask: tokenAfterDelete},
	{name: "tags-at-creation", ask: tagsAtCreation, unsafe: "never listed"},
	{name: "balancer-namesake", ask: balancerNamesake},
	{name: "pay-by-spec", ask: payBySpec},
	{name: "reactivation", ask: reactivation},
	{name: "busy-lock", ask: busyLock},

	{name: "omitted-parameter", ask: omittedParameter},
	{name: "clear-description", ask: clearDescription},
	{name: "clear-check-port", ask: clearCheckPort},
	{name: "start-twice", ask: startTwice},
	{name: "check-defaults", ask: checkDefaults},
	{name: "code-order", ask: codeOrder},
	{name: "domain-case", ask: domainCase},
	{name: "delete-with-rules", ask: deleteWithRules},

	{name: "empty-group", ask: emptyGroup},
	{name: "group-namesake", ask: groupNamesake},
	{name: "failed-batch", ask: failedBatch},
	{name: "add-twice", ask: addTwice},
	{name: "set-stranger", ask: setStranger},
	{name: "set-some-members", ask: setSomeMembers, unsafe: "drops the others"},
	{name: "read-after-write", ask: readAfterWrite},
	{name: "server-ip", ask: serverIP},

	{name: "acl-paging", ask: aclPaging, unsafe: "pages miss entries"},
	{name: "acl-off", ask: aclOff},
	{name: "cidr-form", ask: cidrForm},
	{name: "fingerprint", ask: fingerprint, unsafe: "another"},
	{name: "certificate-namesake", ask: certificateNamesake, unsafe: refused},
	{name: "pkcs8-key", ask: pkcs8Key},
	{name: "ecdsa-key", ask: ecdsaKey},
	{name: "rsa3072-key", ask: rsa3072Key},

	{name: "health-of-new-member", ask: healthOfNewMember, unsafe: "normal"},
	{name: "health-at-weight-0", ask: healthAtWeightZero},
	{name: "health-of-unbound-group", ask: healthOfUnboundGroup},
	{name: "health-behind-rule", ask: healthBehindRule},
}
