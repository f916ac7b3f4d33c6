package simulation

// A bug is a mistake that TestSeededBugsAreCaught builds into a copy of package auth.
type bug struct {
	name   string
	breaks rule
	edits  []edit
}

// An edit replaces text that occurs once in a file under auth/. BUG stands for "this bug is switched on".
type edit struct{ file, old, replacement string }

func before(file, anchor, code string) edit { return edit{file, anchor, code + "\n" + anchor} }
func after(file, anchor, code string) edit  { return edit{file, anchor, anchor + "\n" + code} }

const (
	vaultAccount = "internal/vault/account.go"
	vaultSession = "internal/vault/session.go"
	vaultCalls   = "internal/vault/vault.go"
	rememberRule = "internal/record/remember.go"
	logInSteps   = "internal/login/login.go"
	restoreSteps = "internal/login/restore.go"
	addSteps     = "internal/login/adddevice.go"
	guestSteps   = "internal/login/guest.go"
	halfSteps    = "internal/login/half.go"
	secretRules  = "internal/record/secrets.go"
)

var bugs = []bug{
	{"rule 1: sessions are deleted after the swap", staysEnded, []edit{
		before(vaultAccount, "if err := v.deleteUnnamed(", `if BUG {
			if swapped, err := v.swap(ctx, key, old, next, account.Expiry().Add(clockSlack)); !swapped { return false, err }
			return true, v.deleteUnnamed(ctx, named, &account)
		}`),
	}},
	{"rule 1: only the first attempt deletes sessions", staysEnded, []edit{
		{vaultAccount, "func(bool) (bool, error) {", "func(first bool) (bool, error) {"},
		before(vaultAccount, "account.Prune(record.Now(), v.Idle, v.Epoch)\n\t\tif", "if BUG && !first { named = nil }"),
	}},
	{"rule 2: Login sends its token although naming the session failed", staysEnded, []edit{
		before(addSteps, "if err != nil {\n\t\treturn err\n\t}\n\tv.reportRevoked(", "if BUG { err = nil }"),
	}},
	{"rule 2: a restore does not name its session", staysIn, []edit{
		{restoreSteps, "device.Session, device.Deadline = r.created.ID, r.created.Deadline",
			"if !BUG { device.Session, device.Deadline = r.created.ID, r.created.Deadline }"},
	}},
	{"rule 3: a save brings a deleted session back", staysEnded, []edit{
		{vaultSession, "if err := v.reload(ctx, s); err != nil {",
			"if err := v.reload(ctx, s); BUG && err == ErrGone { s.raw = nil } else if err != nil {"},
	}},
	{"rule 3: a restore adds its device again after a conflict", staysEnded, []edit{
		after(restoreSteps, "attempt(ctx context.Context, account *record.Account) error {", `if BUG && r.created != nil && account.Device(r.device.ID) == nil {
			account.UserID, account.Devices = r.claim.UserID, append(account.Devices, r.device)
		}`),
	}},
	{"a touch does not end a session that no account names", staysEnded, []edit{
		after("internal/login/touch.go", "device, err := v.touchDevice(ctx)", "if BUG && device == nil { device = &record.Device{LastSeen: seen} }"),
	}},
	{"a device accepts any stamp", staysEnded, []edit{
		after("internal/record/stamps.go", "Accept(h Hash, now Time) bool {", "if BUG { return true }"),
	}},
	{"a failed deletion counts as done", staysEnded, []edit{
		before(vaultSession, `return storeError("delete from"`, "if BUG { _ = v.Store.Delete(call, v.key('s', id)); return nil }"),
	}},

	{"a failed read counts as absent", staysIn, []edit{
		before(vaultCalls, "if err != nil || !found {", "if BUG { err = nil }"),
	}},
	{"a failed write counts as done", honestReply, []edit{
		before(vaultCalls, "return swapped && err == nil", "if BUG && err != nil { return true, nil }"),
	}},
	{"a failed logout is answered as a success", honestReply, []edit{
		{"response.go", "st.extras.logoutErr != nil", "st.extras.logoutErr != nil && !BUG"},
	}},
	{"Login does not try again to end the old login", staysIn, []edit{
		{logInSteps, "!errors.Is(err, context.DeadlineExceeded)", "!BUG && !errors.Is(err, context.DeadlineExceeded)"},
	}},
	{"one user's values pass to the next", staysOut, []edit{
		{logInSteps, "return !v.LoggedIn() ||", "return BUG || !v.LoggedIn() ||"},
	}},
	{"replaced tokens never retire", staysOut, []edit{
		{secretRules, "now >= s.retireAt", "now >= s.retireAt && !BUG"},
	}},
	{"a replaced token is fresh", staysOut, []edit{
		{secretRules, "Newest: i ==", "Newest: BUG || i =="},
	}},

	{"the last save wins", writesLast, []edit{
		before(vaultSession, "*s = *latest", "if BUG { latest.Values = s.Values }"),
	}},
	{"Login drops what was saved while it ran", writesLast, []edit{
		{vaultSession, "len(edits) == 0", "len(edits) == 0 || BUG"},
	}},
	{"a renewal kills the old token at once", staysIn, []edit{
		before(secretRules, "return pack(append(list, secret{hash: next", "if BUG { list = nil }"),
	}},
	{"tabs that wake together get no grace period", noFalseHit, []edit{
		{rememberRule, "now < r.RotatedAt.Add(Grace)", "now < r.RotatedAt.Add(Grace) && !BUG"},
	}},
	{"a lost response counts as theft", noFalseHit, []edit{
		{rememberRule, "!r.Delivered", "!r.Delivered && !BUG"},
	}},
	{"a slow handler sends an outdated remember cookie", noFalseHit, []edit{
		after("internal/login/remember.go", "sent *sentRemember) bool {", "if BUG { return true }"),
	}},
	{"the device cap is off by one", withinCap, []edit{
		after("internal/record/account.go", "(evicted []ID) {", "if BUG { limit++ }"),
	}},
	{"a login in use makes room before one that never was", staysIn, []edit{
		after("internal/record/account.go", "goesBefore(other, newcomer *Device) bool {", "if BUG { return d.LastSeen < other.LastSeen }"),
	}},

	{"an anonymous session takes the session cookie", staysIn, []edit{
		{"internal/login/visit.go", "if !session.LoggedIn() {", "if !session.LoggedIn() && !BUG {"},
	}},
	{"a guest session is not merged into a login", writesLast, []edit{
		after(guestSteps, "overwrite bool) error {", "if BUG { return nil }"),
	}},
	{"a merge drops what was saved while it ran", writesLast, []edit{
		before(vaultSession, "return v.swap(ctx, key, guest.raw,", "if BUG { return true, v.DeleteSession(ctx, guest.ID) }"),
	}},
	{"a request whose session is replaced during a merge is turned away", staysIn, []edit{
		after(guestSteps, "errors.Is(err, vault.ErrGone) {", "if BUG { v.drop() }"),
	}},

	{"a slow login sends tokens that have ended", staysIn, []edit{
		{"internal/login/outcome.go", "h.recheckAt != 0", "!BUG && h.recheckAt != 0"},
	}},

	{"a request with a bearer token reads and sets cookies", staysOut, []edit{
		{"state.go", "s.arrived, s.sessionless", "s.arrived, s.sessionless && !BUG"},
	}},
	{"Logout leaves a bearer token alone", staysEnded, []edit{
		{"internal/login/end.go", "if v.held.session != nil {", "if v.held.session != nil && !(BUG && v.held.carrier == inHeader) {"},
	}},
	{"RevokeAll spares bearer tokens", staysEnded, []edit{
		{"internal/login/devices.go", "return !spared(d.ID)", "return !spared(d.ID) && !(BUG && d.Bearer)"},
	}},
	{"a bearer token outlasts a change of stamp", staysEnded, []edit{
		after("internal/login/stamps.go", "Vet(ctx context.Context, user User) error {", "if BUG && v.held.carrier == inHeader { return nil }"),
	}},
	{"a bearer token does not count towards the cap", withinCap, []edit{
		{addSteps, "l.device, m.MaxDevices,", "l.device, m.MaxDevices+map[bool]int{true: 1}[BUG && o.bearer],"},
	}},
	{"a revoked login can still issue a token", staysEnded, []edit{
		{addSteps, "isOrphan ||", "isOrphan && !BUG ||"},
	}},
	{"a replaced cookie can still issue a token", staysOut, []edit{
		after("internal/login/bearer.go", "checkTokenIsNewest(ctx context.Context) error {", "if BUG { return nil }"),
	}},
	{"a token from a stale login is fresh", staysOut, []edit{
		{"internal/login/bearer.go", "v.held.freshSince != 0", "(BUG || v.held.freshSince != 0)"},
	}},
	{"a login outlasts a change of epoch", staysEnded, []edit{
		{"internal/login/open.go", "v.LoggedIn() && v.Login().Epoch", "!BUG && v.LoggedIn() && v.Login().Epoch"},
	}},

	{"half a login is finished although it has ended meanwhile", staysEnded, []edit{
		{halfSteps, "case !found:", "case !found && !BUG:"},
	}},
	{"half a login is used up before the account names the login", staysEnded, []edit{
		before(logInSteps, "l, err := v.createLogin(", `if BUG && o.Commit != nil {
			if err := o.Commit(ctx); err != nil { return nil, err }
			o.Commit = nil
		}`),
	}},
	{"Logout leaves half a login alone", staysEnded, []edit{
		after(halfSteps, "endPresentedHalves(ctx context.Context) error {", "if BUG { return nil }"),
	}},
	{"RevokeAll leaves half a login alone", staysEnded, []edit{
		{"internal/login/devices.go", "return !holdsOnlyTags(h)", "return !holdsOnlyTags(h) && !BUG"},
	}},
	{"half a login outlasts a change of stamp", staysEnded, []edit{
		{halfSteps, "h.Stamp == halfStamp(h.token, user)", "(BUG || h.Stamp == halfStamp(h.token, user))"},
	}},
	{"half a login outlasts a change of epoch", staysEnded, []edit{
		{halfSteps, "h.Epoch == v.Machine.Vault.Epoch", "(BUG || h.Epoch == v.Machine.Vault.Epoch)"},
	}},
	{"half a login lasts an hour", staysOut, []edit{
		after(halfSteps, "record.Now().Add(halfLifetime)", "if BUG { half.Until = record.Now().Add(time.Hour) }"),
	}},
}
