package acceptance

import "github.com/slbsync/slbsync/internal/sim"

// strict has the answers of the simulator as it comes.
var strict = []finding{
	{"long-query", accepted}, {"form-body", refused}, {"old-signature", accepted}, {"unknown-parameter", refused},
	{"parameter-case", refused}, {"unfiltered-listeners", accepted},
	{"token-replay", "the first ID"}, {"token-after-delete", "the first ID"}, {"tags-at-creation", "listed at once"},
	{"balancer-namesake", accepted}, {"pay-by-spec", refused}, {"reactivation", "stays inactive"}, {"busy-lock", "all of it locks"},
	{"omitted-parameter", "reset"}, {"clear-description", refused}, {"clear-check-port", refused}, {"start-twice", refused},
	{"check-defaults", refused}, {"code-order", "rewritten"}, {"domain-case", "as sent"}, {"delete-with-rules", refused},
	{"empty-group", refused}, {"group-namesake", accepted}, {"failed-batch", "a part is done"}, {"add-twice", refused},
	{"set-stranger", refused}, {"set-some-members", "keeps the others"}, {"read-after-write", "at once"}, {"server-ip", "reported"},
	{"acl-paging", "needs pages"}, {"acl-off", "stays bound"}, {"cidr-form", "as sent"}, {"fingerprint", "SHA-1"},
	{"certificate-namesake", accepted}, {"pkcs8-key", refused}, {"ecdsa-key", refused}, {"rsa3072-key", refused},
	{"health-of-new-member", "never normal"}, {"health-at-weight-0", "normal"}, {"health-of-unbound-group", noRow}, {"health-behind-rule", "normal"},
	{"health-of-standby", "unavailable"}, {"health-after-change", "lingers"}, {"failure-after-change", "stays"},
	{"short-timeout", "waits the interval"},
	{"unknown-key", refused}, {"single-quotes", refused}, {"without-region", refused}, {"add-default-twice", refused},
	{"status-while-stopped", "inactive"}, {"status-and-listeners", "no stop, no start"}, {"write-after-set", "must wait"},
	{"omitted-check-type", "reset"}, {"clear-http-check-port", "reset"}, {"clear-check-domain", "reset"}, {"clear-ca", accepted},
	{"empty-check-path", refused}, {"redirect-reply", "with details"}, {"rule-reply", "with details"}, {"chinese-path", accepted},
	{"udp-persistence", "listed"}, {"udp-draining", "listed"}, {"udp-threshold", "listed"},
	{"weight-0-under-rr", "gets none"}, {"nameless-import", "needs the name"},
	{"loopback-allow-list", accepted}, {"closed-at-creation", "closed"}, {"closed-to-clients", "admits nobody"},
	{"closed-health", "normal"}, {"listener-tags", "listed"},
	{"stopped-at-creation", "stopped"}, {"denial-first", "denied"}, {"taken-port", refused}, {"preflight-answers", "recognised"},
}

// lenient has the answers that each switch of sim.Lenient changes.
var lenient = map[string][]finding{
	"ACS3Form":        {{"form-body", accepted}},
	"KeepOmitted":     {{"omitted-parameter", "kept"}, {"omitted-check-type", "kept"}},
	"ACLOffUnbinds":   {{"acl-off", "frees it"}},
	"ListenerLock":    {{"busy-lock", "no lock met"}},
	"Reactivate":      {{"reactivation", "active again"}},
	"AnyKey":          {{"pkcs8-key", accepted}, {"ecdsa-key", accepted}, {"rsa3072-key", accepted}},
	"DeleteInUse":     {{"delete-with-rules", "the rules go too"}},
	"HealthDefaults":  {{"check-defaults", accepted}},
	"EmptyGroups":     {{"empty-group", accepted}},
	"OldBilling":      {{"pay-by-spec", accepted}},
	"LooseParameters": {{"unknown-parameter", accepted}, {"parameter-case", accepted}, {"unknown-key", accepted}},
	"SingleQuotes":    {{"single-quotes", accepted}},
	"RegionOptional":  {{"without-region", accepted}},
	"WholeLists":      {{"acl-paging", "whole without pages"}},
	"AtomicBatches":   {{"failed-batch", "all or nothing"}},
	"Repeats":         {{"add-twice", accepted}, {"add-default-twice", accepted}, {"start-twice", accepted}, {"set-stranger", "ignored"}},
	"FreshTokens":     {{"token-after-delete", "a new one"}},
	"WriteWhileBusy":  {{"busy-lock", "no lock met"}, {"write-after-set", "no lock met"}},
	"KeepOrder":       {{"code-order", "as sent"}},
	"Clearing":        {{"clear-description", "reset"}, {"clear-check-port", "reset"}},
	"BareRedirects":   {{"redirect-reply", "bare"}},
	"BareRules":       {{"rule-reply", "bare"}},
	"EmptyCheckPath":  {{"empty-check-path", accepted}},
	"FreshVerdicts":   {{"health-after-change", "dropped"}},
	"NamelessImport":  {{"nameless-import", "name not missed"}},
	"SharedTLSPolicy": nil, // A shared instance can no longer be bought.
}

// harsher has the options that go beyond the strict simulator, and the answers that they change.
var harsher = map[string]struct {
	opts    sim.Options
	changed []finding
}{
	"ClosedListenersUnchecked": {sim.Options{ClosedListenersUnchecked: true}, []finding{{"closed-health", "unavailable"}}},
	"FailuresForgotten":        {sim.Options{FailuresForgotten: true}, []finding{{"health-after-change", "dropped"}, {"failure-after-change", "forgotten"}}},
	"StatusMovesListeners":     {sim.Options{StatusMovesListeners: true}, []finding{{"status-and-listeners", "stops, starts"}}},
	"ACLIgnoredAtCreation": {
		sim.Options{ACLIgnoredAtCreation: true},
		[]finding{{"closed-at-creation", "open"}, {"closed-to-clients", "admits"}, {"acl-off", "frees it"}},
	},
	"ClearingRefused": {
		sim.Options{ClearingRefused: true},
		[]finding{{"clear-http-check-port", refused}, {"clear-check-domain", refused}, {"clear-ca", refused}},
	},
	"ReadLag": {
		sim.Options{ReadLag: lagLimit},
		[]finding{{"read-after-write", "within 10 s"}, {"tags-at-creation", "listed within 10 s"}},
	},
}
