package op

// Preflight asks whether the service takes the actions that close a gap, before that is opened.
// No action has a dry run. So each call is one that changes nothing: it makes what is there, or edits what is not.
// Several steps may share one. The first of them asks, and the answer holds for all.
type Preflight struct {
	Calls []Part
	// Lenient takes any refusal but a denial for a yes.
	Lenient bool
}
