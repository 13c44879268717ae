"""The manual as a site: `make docs`. Its root is the repository's, so links work in both."""

import inspect

import ev2marl

project, release, copyright = "ev2marl", ev2marl.__version__, "The ev2marl maintainers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxcontrib.mermaid"]
root_doc = "index"
include_patterns = ["index.rst", "README.md", "*/README.md", "docs/*", "experiments/results/*.md"]
exclude_patterns = [".*", "tests"]
html_theme, html_title, html_copy_source = "furo", f"ev2marl {release}", False
myst_heading_anchors, myst_fence_as_directive = 4, ["mermaid"]
highlight_language, default_role = "text", "literal"
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_use_ivar = True

# The envs are classes under other names, which autodoc would list as bare aliases.
for name in ev2marl.__all__:
    if inspect.isclass(offered := getattr(ev2marl, name)):
        offered.__name__ = name
