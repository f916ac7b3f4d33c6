// Package methodkit has the parts that every way to log in needs, so that a
// chiauth.Method does not write them again:
//
//   - [Credentials] changes a user's credential atomically, and [Guesses] limits the guesses at it.
//   - [Records] marks something as used, for all servers.
//   - [NewLease] and [LeaseHolds] make something end with the user's logins, such as a mailed link.
//   - [Client] says which client is calling, for a limit.
//   - [Cookie] makes a cookie with the session cookie's attributes.
//   - [IsCrossOrigin] says whether another site has sent a form.
//   - [UserOrNil] and [LoadUser] know every way in which an app says "no such user".
package methodkit
