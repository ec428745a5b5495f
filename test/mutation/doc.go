// Package mutation breaks the product on purpose, one line at a time, and checks
// that the property tests notice. It changes no file, and takes some minutes:
//
//	go test -tags mutation -timeout 30m ./test/mutation
package mutation
