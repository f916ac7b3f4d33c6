package texts_test

import (
	"strings"
	"testing"
	"time"

	"github.com/chilogin/chilogin/chiauth/internal/texts"
)

type own = map[string]map[string]string

func catalog(tb testing.TB, languages own) *texts.Catalog {
	tb.Helper()
	c, err := texts.New(languages)
	if err != nil {
		tb.Fatal(err)
	}
	return c
}

var (
	several = own{"de": {}, "pt-BR": {}, "zh-Hant": {}}
	choices = map[string]string{
		"": "en", "*": "en", "it": "en", "fr": "fr", ";;,=,q": "en",
		"zh": "zh-Hans", "zh-CN,zh;q=0.9,en;q=0.8": "zh-Hans", "ZH_cn": "zh-Hans", "zh-Hans-HK": "zh-Hans",
		"zh-TW": "zh-Hant", "zh-HK": "zh-Hant", "zh-Hant-CN": "zh-Hant",
		"en-GB,zh": "en", "en;q=0.5, zh ; Q=0.6": "zh-Hans", "zh;q=0": "en", "it,de;q=0.1": "de",
		"de-CH-1996": "de", "pt": "pt-BR", "pt-PT": "pt-BR", "den": "en",
		"de-" + strings.Repeat("x-", 500): "de",
	}
)

func TestAcceptLanguageChoosesTheBestKnownLanguage(t *testing.T) {
	c := catalog(t, several)
	for header, want := range choices {
		if got := c.Choose("", []string{header}).Tag; got != want {
			t.Errorf("%q chose %s, want %s", header, got, want)
		}
	}
	if got := c.Choose("", []string{"it", "de"}).Tag; got != "de" {
		t.Errorf("two header lines chose %s", got)
	}
}

func FuzzChoose(f *testing.F) {
	for header := range choices {
		f.Add("", header)
	}
	f.Add("de", "zh")
	c := catalog(f, several)
	f.Fuzz(func(t *testing.T, preferred, header string) {
		language := c.Choose(preferred, []string{header})
		primary, _, _ := strings.Cut(language.Tag, "-")
		if primary != "en" && !strings.Contains(strings.ToLower(preferred+" "+header), primary) {
			t.Errorf("chose %s, which nobody asked for", language.Tag)
		}
		if language.Text("password") == "password" {
			t.Errorf("%s has no texts", language.Tag)
		}
		if got := c.Choose("de", []string{header}).Tag; got != "de" {
			t.Errorf("the header overruled the preference with %s", got)
		}
	})
}

func TestMissingTextComesFromTheNearestLanguage(t *testing.T) {
	c := catalog(t, own{
		"en":      {"app_motto": "Hello", "cancel": "Never mind"},
		"de":      {"password": "Passwort", "username": "Benutzername"},
		"nl":      {},
		"de-CH":   {"username": "Benutzer"},
		"zh-Hans": {"username": "邮箱"},
		"zh-Hant": {"password": "密碼"},
		"zh-TW":   {"remember": "記住我"},
	})
	for _, want := range [][3]string{
		{"de-CH", "username", "Benutzer"}, {"de-CH", "password", "Passwort"}, {"de-CH", "logout_button", "Abmelden"}, {"nl", "cancel", "Never mind"}, {"de", "username", "Benutzername"},
		{"zh", "username", "邮箱"}, {"zh-CN", "username", "邮箱"}, {"zh", "app_motto", "Hello"},
		{"zh-TW", "remember", "記住我"}, {"zh-TW", "password", "密碼"}, {"zh-TW", "cancel", "取消"},
		{"en", "No such key.", "No such key."},
	} {
		if got := c.Choose(want[0], nil).Text(want[1]); got != want[2] {
			t.Errorf("%q: got %q", want, got)
		}
	}
	if got := catalog(t, nil).Choose("en", nil).Text("cancel"); got != "Cancel" {
		t.Errorf("another catalog's text leaked: %q", got)
	}
}

func TestPlaceholdersAreFilledOnce(t *testing.T) {
	var none *texts.Language
	if got := none.Text("device_name", "browser", "{system}", "system", "{browser}", "odd"); got != "{system} on {browser}" {
		t.Errorf("got %q", got)
	}
}

func TestAgoCountsInTheLargestUnit(t *testing.T) {
	c := catalog(t, own{"ja": {"ago_hours": "{n}時間前"}})
	for d, want := range map[time.Duration]string{
		-time.Hour: "just now", 119 * time.Second: "just now", 2 * time.Minute: "2 minutes ago", time.Hour - 1: "59 minutes ago",
		time.Hour: "an hour ago", 24*time.Hour - 1: "23 hours ago", 24 * time.Hour: "a day ago", 400 * 24 * time.Hour: "400 days ago",
	} {
		if got := c.Choose("en", nil).Ago(d); got != want {
			t.Errorf("%v is %q, want %q", d, got, want)
		}
	}
	if got := c.Choose("ja", nil).Ago(time.Hour); got != "1時間前" {
		t.Errorf("a language with no singular says %q", got)
	}
}

func TestOnlyTheDefaultNoticesAreTranslated(t *testing.T) {
	chinese := catalog(t, nil).Choose("zh", nil)
	for text, want := range map[string]string{"Please log in to access this page.": "请先登录再访问此页面。", "password": "password"} {
		if got := chinese.Notice(text); got != want {
			t.Errorf("%q became %q", text, got)
		}
	}
}

func TestDirectionFollowsTheLanguage(t *testing.T) {
	c := catalog(t, own{"AR-EG": {}})
	if arabic, english := c.Choose("ar", nil).Direction(), c.Choose("en", nil).Direction(); arabic != "rtl" || english != "ltr" {
		t.Errorf("Arabic is %s and English %s", arabic, english)
	}
}

func TestEveryMistakeIsReportedAtOnce(t *testing.T) {
	_, err := texts.New(own{"": {}, "de": {"pasword": "", "usrname": ""}, `x"y`: {}})
	for _, want := range []string{`"" is not a language tag`, `de: "pasword"`, `de: "usrname"`, `"x\"y"`} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %s in %v", want, err)
		}
	}
}

func TestCountsTakeEachLanguagesPluralForms(t *testing.T) {
	c := catalog(t, own{
		"en": {"app_left": "{n} codes", "app_left_one": "{n} code"},
		"fr": {"app_left": "{n} codes", "app_left_one": "{n} code"},
		"uk": {"ago_days": "{n} днів тому", "ago_days_few": "{n} дні тому", "ago_days_one": "вчора"},
	})
	for _, want := range []struct {
		tag, key string
		n        int
		text     string
	}{
		{"ru", "ago_days", 1, "1 день назад"}, {"ru", "ago_days", 2, "2 дня назад"}, {"ru", "ago_days", 5, "5 дней назад"},
		{"ru", "ago_days", 11, "11 дней назад"}, {"ru", "ago_days", 14, "14 дней назад"}, {"ru", "ago_days", 21, "21 день назад"},
		{"ru", "ago_days", 24, "24 дня назад"}, {"ru", "ago_days", 111, "111 дней назад"}, {"ru", "ago_days", 0, "0 дней назад"},
		{"ru", "app_left", 21, "21 codes"}, {"uk", "ago_days", 3, "3 дні тому"}, {"uk", "ago_days", 21, "21 днів тому"},
		{"fr", "app_left", 0, "0 code"}, {"en", "app_left", 0, "0 codes"}, {"fr", "ago_hours", 1, "il y a une heure"},
		{"de", "ago_days", 1, "vor einem Tag"}, {"de", "ago_days", 21, "vor 21 Tagen"}, {"es", "ago_hours", 2, "hace 2 horas"},
		{"pt", "ago_hours", 1, "há uma hora"}, {"ja", "ago_days", 1, "1日前"}, {"en", "no_such_key", 1, "no_such_key"},
	} {
		if got := c.Choose(want.tag, nil).Count(want.key, want.n); got != want.text {
			t.Errorf("%v: got %q", want, got)
		}
	}
}

func TestTextRewordedInEnglishOnlyIsNotShownInItsOldTranslation(t *testing.T) {
	c, err := texts.New(own{
		"EN": {"username": "Staff number", "password": "Password", "ago_days": "{n} days back", "pin_title": "Your door code"},
		"fr": {"username": "Matricule"},
	}, own{"en": {"pin_title": "Your PIN"}, "de": {"pin_title": "Ihre PIN"}})
	if err != nil {
		t.Fatal(err)
	}
	want := [][3]string{{"fr", "username", "Matricule"}, {"zh", "username", "用户名"}, {"de", "password", "Passwort"}, {"de", "pin_title", "Your door code"}}
	for _, tag := range []string{"de", "de-AT", "es", "ja", "pt-BR", "ru"} {
		want = append(want, [3]string{tag, "username", "Staff number"})
	}
	for _, want := range want {
		if got := c.Choose("", []string{want[0]}).Text(want[1]); got != want[2] {
			t.Errorf("%q: got %q", want, got)
		}
	}
	if got := c.Choose("ru", nil).Count("ago_days", 2); got != "2 days back" {
		t.Errorf("a plural form of the old text is left: %q", got)
	}
}
