// Package release holds the checkout to what earlier releases have stored.
//
// What any release stored must still open. The last release and the checkout
// must also serve side by side on one store, as they do during a deploy or a rollback.
// The file testdata/commits lists the releases, the oldest first, for .ci/apidiff too.
package release
