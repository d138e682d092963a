"""The Numba kernels that apply segments to a state vector.

A *segment* is exp(−iτH) for one duration τ and one *node* H, which is a part of the Hamiltonians
whose exponential is an exact circuit. The kernels share two conventions.

**The packed layout.** A packed state is an array of floats, divided into *lines*. In double
precision a line holds the real parts of four amplitudes and then their imaginary parts, so that
each half is one SIMD vector. In single precision it holds eight amplitudes in the same way. The
state is padded with zeros to a multiple of 32 amplitudes.

**The S-gate frame.** A state may be stored with S† applied to every qubit: amplitude b is then
multiplied by (−i)^|b|, where |b| counts the ones in the binary digits of b. Diagonal terms are the
same in this frame, but an X rotation becomes a real rotation. It treats the real and imaginary
parts alike and never mixes them, which suits the packed layout. `program.py` chooses the frame.
"""
