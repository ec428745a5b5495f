package api

import "regexp"

// The service's error codes, by what they mean. Those of the gateway, which all products share, are in pkg/rpc.
var (
	// BusyCodes pass once another change has ended.
	BusyCodes = []string{
		"ServiceIsConfiguring", "OperationBusy", "SystemBusy", "BackendServer.configuring", "ServiceIsStopping",
		"OperationFailed.ListenerStatusNotSupport", "ListenerProcessing", "Operation.Deny",
		"VServerGroupProcessing", "BackendServerProcessing", "OperationFailed.ServiceGroupProcessing",
		"AclEntryProcessing", "ResourceInConfiguring.Acl", "DomainExtensionProcessing",
		"IncorrectStatus.DomainExtension", "TLSPolicyConfiguring", "InvalidOperation.ConcurrentModification",
		"VpcSystemBusy", "LocationServiceTimeout",
	}
	// DuplicateCodes say that an earlier copy of the request is still running.
	DuplicateCodes = []string{"OperationFailed.TokenIsProcessing", "ProcessingSameRequest"}
	// UnavailableCodes leave it open whether the request was carried out.
	UnavailableCodes = []string{"InternalInvokeError", "SystemError", "CreateOrderTimeout", "QueryOrderError"}
	// LastingCodes come with a status of 500, but no retry helps.
	LastingCodes = []string{"IncorrectListenerAccessControlStatusStatus"}
	// InUseCodes refuse a deletion because something refers to the object.
	InUseCodes = []string{
		"RspoolVipExist", "RspoolRuleExist", "CertificateAndPrivateKeyIsRefered", "CertificateRelatedDomainExtensionExist",
		"OperationFailed.AclBindedWithVip", "TLSPolicyRelated", "TLSPolicyBeingUsed",
	}
	// SharedPortCodes refuse a call that cannot tell a listener from the UDP listener on its port.
	SharedPortCodes = []string{"OperationFailed.ListenerConflict", "TooManyListeners"}
	// OrderPendingCodes refuse a change of billing because one is waiting for midnight.
	OrderPendingCodes = []string{"ORDER.INSTANCE_HAS_INACTIVE_CHANGE", "Operation.NotAllowed"}
	// ListenerQuotaCodes refuse one listener more than a load balancer may have.
	ListenerQuotaCodes = []string{"ListenerNumberOverLimit"}
	// NothingCheckedCodes answer a question about health where no listener has a check running.
	NothingCheckedCodes = []string{"CheckedListenerNotFound"}

	// QuotaCodes refuse one object more than the account may have.
	QuotaCodes = regexp.MustCompile(`^(OverQuota|QuotaLimitExceeds|TooManyRules|AclEntryExceedLimit)|OverLimit$`)
	// ThereOrGone matches the code or the message of a refusal to make what is there, or to edit what is not.
	ThereOrGone = regexp.MustCompile(`(?i)exist|not ?found|conflict|duplicate`)
	// LastingUnavailable matches the messages of the faults in a request that the
	// service reports as ServiceUnavailable. "invaild" is its spelling.
	LastingUnavailable = regexp.MustCompile(`(?i)name.*(used|in use|taken|exist)|support.*vpc|vpc.*support|` +
		`invaild|illegal service|obtain ?ip ?fail|invalid ?param|param.*invalid|subnet`)
)
