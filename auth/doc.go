// Package auth keeps track of who is logged in to a net/http app. Package
// chiauth adapts it to chi, and adds ready-made pages.
//
// # If any user has a second factor, log in through the gate
//
// [Login], [ConfirmLogin], [ConfirmLoginWith] and [IssueToken] take the app's word
// for who a user is, and ask for no second factor. With TOTP, passkeys or any other,
// a handler that calls them lets a password alone in. The gate of package chiauth asks
// for each factor that a user owes, and only then logs them in. The pages of chiauth.Router
// go through it. Your own handler does by calling [github.com/chilogin/chilogin/chiauth.Gate.Admit].
//
// # What apps call
//
// The app owns its users and how they prove who they are. This package stores
// only a user's ID, and asks Config.LoadUser for the rest.
//
//   - Set up: [New], [Config], [Manager], [Manager.Middleware].
//     Parts of the settings: [Cookie], [Notice], [Protection], [Throttle].
//   - Describe your users: [User], [UserMixin], [Stamper], [AnonymousUser].
//   - Guard routes: [Required], [FreshRequired], [AnonymousOnly], [SameOrigin].
//     Send some to another page: [WithLoginURL], [WithRefreshURL].
//   - Guard from inside a handler: [Check], [CheckFresh], [Unauthorized], [NeedsRefresh].
//     For a stream: [WhileLoggedIn].
//   - Find out who is calling: [UserAs], [CurrentUser], [LoadCurrentUser], [IsFresh],
//     [IsRemembered], [CurrentLogin], [LoginInfo]. For a template: [PageData], [Page].
//   - Check a password: [CheckCredentials], [ThrottledError].
//   - Log in with no second factor: [Login], [ConfirmLogin], [NextURL].
//     Each [LoginOption]: [Remember], [RememberFor], [NotFresh], [Force], [WithTags].
//   - Log out: [Logout], [LogoutOthers].
//   - Change or reset a password: [CheckRecent], [ProvedWithin], [KeepLogin], [Manager.ForgetFailures].
//   - List and end logins: [Manager.Devices], [Device], [Manager.Revoke], [Manager.RevokeAll],
//     [Manager.RevokeOthers], [Manager.RevokeTagged].
//   - Keep values and messages: [Manager.Sessions], [Sessions], [AddFlash], [Flashes], [Flash].
//   - Serve programs: [IssueToken], [Token]. For keys of your own: [BearerToken], [BasicCredentials].
//   - Act as another user: [Manager.Impersonate], [Manager.StopImpersonating], [Actor].
//   - Watch what happens: [Manager.Subscribe], [Event], [EventKind], [Browser], [LogEvents].
//
// Functions that take only a context use the innermost manager's middleware.
// They are safe to call from several goroutines of one request.
//
// # Plumbing
//
// Most apps never use these. They are for chiauth, and for code that extends the library.
//
//   - Write a store: [SessionStore], [CredentialStore].
//   - Adopt another framework's logins: [Migration], [OldLogin], [Manager.VetMigrations].
//   - Hold a login until its second factor: [StartHalfLogin], [CurrentHalfLogin], [HalfLogin], [Purpose].
//   - Record how a user was proved: [Proofs], [WithProofs], [Multifactor], [ConfirmLoginWith].
//   - Adapt a router, or build pages: [WithClientAddr], [Manager.Config], [Manager.URLWithNext], [Manager.Publish].
package auth
