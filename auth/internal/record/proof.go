package record

// A Proof says how a session's user last showed who they are. The zero value says nothing.
type Proof struct {
	At          Time
	Names       string
	Multifactor bool
	// Restored is true of a session that began without a proof, until the user gives one.
	Restored bool
}

// Proof returns what a session's values say of it.
func (v Values) Proof() (p Proof) {
	r := v.state(proofKey)
	p.At, p.Names = r.time(), string(r.bytes())
	r.flags(&p.Multifactor, &p.Restored)
	if r.close() != nil {
		return Proof{}
	}
	return p
}

// WithProof returns v with p in place of its proof.
func (v Values) WithProof(p Proof) Values {
	if p.Names == "" && !p.Multifactor && !p.Restored {
		return v.Apply(Edits{proofKey: nil})
	}
	return v.Apply(Edits{proofKey: append(appendBytes(appendTime([]byte{tagState}, p.At), p.Names), flags(p.Multifactor, p.Restored))})
}

// ForStranger returns what is left of p for a token or a client that did not give it.
func (p Proof) ForStranger() Proof { return Proof{Restored: p.Restored} }

// An Assurance is what one request's token is worth beyond its login.
type Assurance struct {
	FreshSince Time
	Proof      Proof
}

// KeepOnly prepares a session for a new token, which must be worth no more than the one that asks for it.
func (s *Session) KeepOnly(held Assurance) {
	s.Login.Fresh = s.Login.Fresh && s.Login.AuthenticatedAt == held.FreshSince
	if stored := s.Values.Proof(); stored != held.Proof {
		s.Values = s.Values.WithProof(stored.ForStranger())
	}
}
