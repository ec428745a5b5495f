package model

// What the service takes as a name. Files admit more, since a live object may have a name that could not be given today.
var (
	// LetterFirstName is for load balancers, their reasons for protection, and certificates.
	LetterFirstName = NewShape(`[A-Za-z\p{Han}][A-Za-z0-9\p{Han}._-]{0,79}`, "up to 80 letters, digits, Chinese and . _ -, with a letter first")
	// SlashedName is for groups, ACLs, rules and the descriptions of servers.
	SlashedName = NewShape(`[A-Za-z0-9\p{Han}/._-]{1,80}`, "up to 80 letters, digits, Chinese and / . _ -")
	// ListenerDescription is a listener's name in the console.
	ListenerDescription = NewShape(`[A-Za-z0-9\p{Han}/._-]{1,256}`, "up to 256 letters, digits, Chinese and / . _ -")
)
