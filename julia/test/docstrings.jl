# Every export has a docstring with an example, and the example prints what it says.

"The `(code, output)` pairs of a docstring's REPL examples."
function examples(text)
    prompt = r"^julia> (.*(?:\n {7}.*)*)\n((?:(?!julia> |```).+\n)*)"m
    return [(found[1], strip(found[2])) for found in eachmatch(prompt, text)]
end

@testset "docstring of $name" for name in setdiff(names(FlexVL), [:FlexVL])
    entries = Docs.meta(FlexVL)[Docs.Binding(FlexVL, name)].docs
    steps = examples(join(join(entry.text) for entry in values(entries)))
    @test !isempty(steps)
    sandbox = Module()
    Core.eval(sandbox, :(using FlexVL, JuMP))
    for (code, output) in steps
        result = include_string(sandbox, code)
        endswith(code, ";") || @test repr(MIME("text/plain"), result) == output
    end
end
