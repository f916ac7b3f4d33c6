package docs_test

import (
	"fmt"
	"maps"
	"regexp"
	"strings"
	"testing"
)

const tutorial = "docs/tutorial.md"

// followTutorial does what the page says, and calls afterStep with the files so far.
func followTutorial(t *testing.T, afterStep func(files map[string]string)) map[string]string {
	const routesGoHere, settingsGoHere = "\t// More routes go above this line.\n", "\t// More settings go above this line.\n"
	instruction := regexp.MustCompile("[Cc]reate `(\\w+\\.go)`|" + goBlock.String())
	made, name := map[string]string{}, ""
	for step := range strings.SplitSeq(pages(t)[tutorial], "\n## ") {
		for _, match := range instruction.FindAllStringSubmatch(step, -1) {
			switch block := match[2]; {
			case match[1] != "":
				name = match[1]
			case strings.HasPrefix(block, "package "):
				made[name] = block
			case strings.HasPrefix(block, "\tpages."):
				made["main.go"] = strings.Replace(made["main.go"], settingsGoHere, block+settingsGoHere, 1)
			default:
				made["main.go"] = strings.Replace(made["main.go"], routesGoHere, block+routesGoHere, 1)
			}
		}
		if made["main.go"] != "" && goBlock.MatchString(step) {
			afterStep(made)
		}
	}
	return made
}

func TestTutorialEndsInTheExample(t *testing.T) {
	sources := files(t, ".go")
	made := followTutorial(t, func(map[string]string) {})
	if len(made) < 2 {
		t.Fatalf("the tutorial makes only %d files", len(made))
	}
	for name, text := range made {
		if !strings.HasSuffix(sources["examples/tutorial/"+name], text) {
			t.Errorf("examples/tutorial/%s is not as the tutorial leaves it", name)
		}
	}
}

func TestEachStepOfTheTutorialCompiles(t *testing.T) {
	steps := map[string]map[string]string{}
	followTutorial(t, func(files map[string]string) { steps[fmt.Sprint("step-", len(steps))] = maps.Clone(files) })
	compile(t, steps)
}
