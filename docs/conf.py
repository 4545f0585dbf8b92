"""Sphinx's settings. Build with scripts/docs."""

import sys
from pathlib import Path

import hgnb

sys.path.append(str(Path(__file__).with_name("_extensions")))

project, release, copyright = "hgnb", hgnb.__version__, "The hgnb developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "mathml", "references"]
html_theme, html_title = "furo", "hgnb"
html_static_path, html_css_files = ["_static"], ["manual.css"]
html_copy_source = False
html_math_renderer = "mathml"
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
smartquotes = False  # it would turn the dashes of an option into one

default_role = "literal"
autodoc_typehints = "none"  # the docstrings give the types, with their shapes
autodoc_default_options = {  # scikit-learn adds these
    "exclude-members": "set_fit_request, set_score_request, set_transform_request"
}
napoleon_custom_sections = [("Writes", "params_style"), ("Attributes", "params_style")]
napoleon_use_param = napoleon_use_rtype = False
