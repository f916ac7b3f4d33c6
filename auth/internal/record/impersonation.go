package record

// An Impersonation is the mark in a login's session by which its user acts as another. The zero value is none.
type Impersonation struct {
	ID    ID
	Until Time
	// These name the other user.
	Manager        Hash
	Tenant, UserID string
}

// Impersonation returns the mark among a session's values, which may have expired.
func (v Values) Impersonation() Impersonation {
	r := v.state(impersonationKey)
	mark := Impersonation{r.id(), r.time(), r.hash(), string(r.bytes()), string(r.bytes())}
	if r.close() != nil {
		return Impersonation{}
	}
	return mark
}

// WithImpersonation returns v with mark in place of its own.
func (v Values) WithImpersonation(mark Impersonation) Values {
	if mark == (Impersonation{}) {
		return v.Apply(Edits{impersonationKey: nil})
	}
	b := appendTime(append([]byte{tagState}, mark.ID[:]...), mark.Until)
	return v.Apply(Edits{impersonationKey: appendBytes(appendBytes(append(b, mark.Manager[:]...), mark.Tenant), mark.UserID)})
}

// IsLive reports whether the mark has yet to expire.
func (i Impersonation) IsLive() bool { return Now() < i.Until }
