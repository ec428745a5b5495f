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
	{name: "unknown-key", ask: unknownKey},
	{name: "single-quotes", ask: singleQuotes},
	{name: "without-region", ask: withoutRegion},
	{name: "unfiltered-listeners", ask: unfilteredListeners},

	{name: "token-replay", ask: tokenReplay},
	{name: "token-after-delete", ask: tokenAfterDelete},
	{name: "tags-at-creation", ask: tagsAtCreation, unsafe: "never listed"},
	{name: "balancer-namesake", ask: balancerNamesake},
	{name: "pay-by-spec", ask: payBySpec},
	{name: "reactivation", ask: reactivation},
	{name: "status-while-stopped", ask: statusWhileStopped},
	{name: "status-and-listeners", ask: statusAndListeners},
	{name: "busy-lock", ask: busyLock},
	{name: "write-after-set", ask: writeAfterSet},

	{name: "omitted-parameter", ask: omittedParameter},
	{name: "omitted-check-type", ask: omittedCheckType},
	{name: "clear-description", ask: clearDescription},
	{name: "clear-check-port", ask: clearCheckPort},
	{name: "clear-http-check-port", ask: clearHTTPCheckPort},
	{name: "clear-check-domain", ask: clearCheckDomain},
	{name: "clear-ca", ask: clearCA},
	{name: "empty-check-path", ask: emptyCheckPath},
	{name: "start-twice", ask: startTwice},
	{name: "check-defaults", ask: checkDefaults},
	{name: "code-order", ask: codeOrder},
	{name: "domain-case", ask: domainCase},
	{name: "delete-with-rules", ask: deleteWithRules},
	{name: "redirect-reply", ask: redirectReply},
	{name: "rule-reply", ask: ruleReply},
	{name: "chinese-path", ask: chinesePath},
	{name: "udp-persistence", ask: udpPersistence},
	{name: "udp-draining", ask: udpDraining},
	{name: "udp-threshold", ask: udpThreshold},

	{name: "empty-group", ask: emptyGroup},
	{name: "group-namesake", ask: groupNamesake},
	{name: "failed-batch", ask: failedBatch},
	{name: "add-twice", ask: addTwice},
	{name: "add-default-twice", ask: addDefaultTwice},
	{name: "set-stranger", ask: setStranger},
	{name: "set-some-members", ask: setSomeMembers, unsafe: "drops the others"},
	{name: "read-after-write", ask: readAfterWrite, unsafe: "later"},
	{name: "server-ip", ask: serverIP},
	{name: "weight-0-under-rr", ask: weightZeroUnderRR, unsafe: "gets requests"},

	{name: "acl-paging", ask: aclPaging, unsafe: "pages miss entries"},
	{name: "acl-off", ask: aclOff},
	{name: "cidr-form", ask: cidrForm},
	{name: "fingerprint", ask: fingerprint, unsafe: "another"},
	{name: "certificate-namesake", ask: certificateNamesake, unsafe: refused},
	{name: "pkcs8-key", ask: pkcs8Key},
	{name: "ecdsa-key", ask: ecdsaKey},
	{name: "rsa3072-key", ask: rsa3072Key},
	{name: "nameless-import", ask: namelessImport},

	{name: "health-of-new-member", ask: healthOfNewMember, unsafe: "normal"},
	{name: "health-at-weight-0", ask: healthAtWeightZero},
	{name: "health-of-unbound-group", ask: healthOfUnboundGroup},
	{name: "health-behind-rule", ask: healthBehindRule},
	{name: "health-of-standby", ask: healthOfStandby},
	{name: "health-after-change", ask: healthAfterChange},
	{name: "failure-after-change", ask: failureAfterChange, unsafe: "forgotten"},
	{name: "short-timeout", ask: shortTimeout, unsafe: "fails later"},

	{name: "loopback-allow-list", ask: loopbackAllowList},
	{name: "closed-at-creation", ask: closedAtCreation},
	{name: "closed-to-clients", ask: closedToClients, unsafe: "admits"},
	{name: "closed-health", ask: closedHealth},
	{name: "listener-tags", ask: listenerTags},

	{name: "stopped-at-creation", ask: stoppedAtCreation, unsafe: "running"},
	{name: "denial-first", ask: denialFirst, unsafe: "hidden"},
	{name: "taken-port", ask: takenPort, unsafe: "changed"},
	{name: "preflight-answers", ask: preflightAnswers},
}
