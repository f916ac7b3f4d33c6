package chiauth_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"testing"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/chiauth"
)

func describeOutcome(o chiauth.Outcome) string {
	return fmt.Sprintf("%q %v %v %v", o.ID, o.Fresh, o.Remembered, o.User)
}

// enrolmentOutcome returns the outcome of ada's setting a factor up as she logs in. She then still owes any further factors.
func enrolmentOutcome(t *testing.T, s style, further ...chiauth.Method) (outcome chiauth.Outcome) {
	t.Helper()
	factor := newPIN("pin", "ada")
	definition, err := factor.Define(nil)
	if err != nil {
		t.Fatal(err)
	}
	definition.Endpoints = append(definition.Endpoints, post("/pin/keep", func(x *chiauth.Exchange) {
		if half, ok := factor.verify(x); ok {
			if outcome, ok = x.FinishEnrolment(half); ok {
				x.JSON(http.StatusOK, struct{}{})
			}
		}
	}))
	b := newApp(t, with(append([]chiauth.Method{defined(definition)}, further...)...), func(s *settings) {
		s.pages.PublicUser = func(auth.User) any { return "public" }
	}).client(s)
	b.post("/auth/login", fields{"username": "ada", "password": password, "remember": "on"}).wantFactor("/auth/pin")
	b.post("/auth/pin/keep", fields{"code": rightPIN}).want(http.StatusOK)
	return outcome
}

func TestOutcomeCanBeReadForEveryCaller(t *testing.T) {
	inEveryStyle(t, func(t *testing.T, s style) {
		want := `"ada" true true <nil>`
		if s == asJSON {
			want = `"ada" true true public`
		}
		if got := describeOutcome(enrolmentOutcome(t, s)); got != want {
			t.Errorf("after the last factor the outcome says %s, want %s", got, want)
		}
		for name, outcome := range map[string]chiauth.Outcome{"unfinished": enrolmentOutcome(t, s, newPIN("puk", "ada")), "zero": {}} {
			if got := describeOutcome(outcome); got != `"" false false <nil>` {
				t.Errorf("the %s outcome says %s", name, got)
			}
		}
	})
}

func TestOutcomeAsJSONNamesAUserOnlyOnceTheyAreIn(t *testing.T) {
	finished := enrolmentOutcome(t, asJSON)
	changed := finished
	changed.User = "other"
	for want, outcome := range map[string]chiauth.Outcome{
		`{"id":"ada","fresh":true,"remembered":true,"user":"public","next":"/"}`: finished,
		`{"id":"ada","fresh":true,"remembered":true,"user":"other","next":"/"}`:  changed,
		`{"next":"/auth/puk"}`: enrolmentOutcome(t, asJSON, newPIN("puk", "ada")),
		`{}`:                   {},
	} {
		if got, err := json.Marshal(outcome); string(got) != want || err != nil {
			t.Errorf("got %s, %v; want %s", got, err, want)
		}
	}
}
