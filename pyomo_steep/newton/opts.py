import os
from types import SimpleNamespace

O = SimpleNamespace(
    log=0,
    ref=2,
    a=1.0,
    b=1.0,
    c=1.0,
    d=1.0,
    e=1.0,
    f=0,
    g=0,
    h=0,
    w=0,
    wm=1.0,
    wg=1e-2,
    nc=2,
    fin=1.0,
    sw=2,
    dbl=1,
)
for word in os.environ.get("O", "").split():
    k, v = word.split("=")
    setattr(O, k, type(getattr(O, k))(v))
