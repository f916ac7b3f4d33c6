// Package auth keeps track of who is logged in to a net/http app. Package
// chiauth adapts it to chi, and adds ready-made pages.
//
// # The API by task
//
//   - Set up: [New], [Config], [Manager.Middleware], [SessionStore].
//   - Describe your users: [User], [UserMixin], [Stamper].
//   - Guard routes: [Required], [FreshRequired], [AnonymousOnly], [SameOrigin].
//     With only a context: [Check], [CheckFresh]. For a stream: [WhileLoggedIn].
//   - Find out who is calling: [UserAs], [CurrentUser], [IsFresh], [IsRemembered], [PageData].
//   - Log in and out: [CheckCredentials], [Login], [ConfirmLogin], [Logout], [NextURL].
//   - Change or reset a password: [CheckRecent], [KeepLogin], [Manager.ForgetFailures].
//   - List and end logins: [Manager.Devices], [Manager.Revoke], [Manager.RevokeAll], [LogoutOthers].
//   - Keep values and messages: [Manager.Sessions], [AddFlash], [Flashes].
//   - Serve programs: [IssueToken], and for keys of your own, [BearerToken] and [BasicCredentials].
//   - Watch what happens: [Manager.Subscribe], [Event], [LogEvents].
//   - Build another way to log in: [HalfLogin], [Proofs], [CredentialStore].
//
// The app owns its users and how they prove who they are. This package stores
// only a user's ID, and asks [Config].LoadUser for the rest.
//
// Functions that take only a context use the innermost manager's middleware.
// They are safe to call from several goroutines of one request.
package auth
